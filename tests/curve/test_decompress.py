"""Points that are x alone, on every backend."""

import pytest

from tests.formats.foreign import point, sign_compressed
from watchtower.curve import CURVES, available_backends

BACKENDS = [backend for curve in CURVES.values() for backend in available_backends(curve)]


@pytest.mark.parametrize("backend", BACKENDS, ids=lambda each: f"{each.name}-{each.curve.name}")
@pytest.mark.parametrize("number", [1, 2])
def test_each_point_gives_its_element_or_an_invalid_one(backend, number):
    curve, group = backend.curve, backend.g1 if number == 1 else backend.g2
    points = [point(curve, number, each, tau=3) for each in range(8)]
    compressed = [sign_compressed(curve, each) for each in points]
    assert {each[0] >> 7 for each in compressed} == {0, 1}
    elements = b"".join(map(curve.compress, points) if number == 1 else points)
    assert group.decompress(b"".join(compressed)) == elements

    size, invalid = len(compressed[0]), b"\xff" * curve.element_bytes(number)
    small = [group.decompress(x.to_bytes(size)) for x in range(1, 9)]
    assert invalid in small
    x = next(x for x, element in enumerate(small, start=1) if element != invalid)
    unreduced = (x + curve.field_modulus).to_bytes(size)
    assert group.decompress(unreduced + compressed[0]) == invalid + elements[: len(invalid)]
    assert group.decompress(b"") == b""
    with pytest.raises(ValueError, match="whole points"):
        group.decompress(compressed[0][1:])
