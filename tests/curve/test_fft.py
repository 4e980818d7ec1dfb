import pytest

from tests.curve.samples import TAU, Subject, root_of_unity
from watchtower.curve import default_backend
from watchtower.curve.interface import Layout


def lagrange(curve, root, size, index):
    """The Lagrange polynomial of root^index, at τ."""
    q, point = curve.group_order, pow(root, index, curve.group_order)
    return point * (pow(TAU, size, q) - 1) * pow(size * (TAU - point), -1, q) % q


def monomials(group, size):
    return group.decode(group.elements([1]) * size).scaled(1, TAU)


@pytest.mark.parametrize("size", [1, 2, 4])
def test_powers_become_lagrange_points(any_backend, size):
    g1, root = Subject(any_backend, 1), root_of_unity(any_backend.curve, size)
    points = g1.points(TAU**i for i in range(size)).inverse_fft(root)
    assert list(points) == [g1.multiple(lagrange(g1.curve, root, size, i)) for i in range(size)]


@pytest.mark.parametrize("exponent", [1, 3], ids=["one root", "another"])
def test_every_point_of_a_longer_transform(native_group, exponent):
    group, size = native_group, 32
    root = pow(root_of_unity(group.curve, size), exponent, group.q)
    scalars = [lagrange(group.curve, root, size, i) for i in range(size)]
    expected = [group.combine([group.multiple(1)], [scalar]) for scalar in scalars]
    assert list(group.decode(monomials(group, size)).inverse_fft(root)) == expected


@pytest.mark.native
def test_a_transform_whose_stages_take_several_steps():
    g1, size = Subject(default_backend(), 1), 2**17
    root = root_of_unity(g1.curve, size)
    # With one point alone, every product but one in each block is of the identity.
    single = g1.points([1]).coordinates(Layout.PLAIN)
    run = bytes(len(single) * (size - 1)) + single
    points = g1.from_coordinates(run, Layout.PLAIN).inverse_fft(root)
    for index in 0, 1, size // 2, size - 1:
        assert points[index] == g1.multiple(pow(root, index, g1.q) * pow(size, -1, g1.q))


def test_a_tau_in_the_domain_gives_identities(any_backend):
    g1 = Subject(any_backend, 1)
    points = g1.points([1, -1, 1, -1]).inverse_fft(root_of_unity(g1.curve, 4))
    assert list(points) == [g1.multiple(scalar) for scalar in (0, 0, 1, 0)]


def test_progress_rises_to_one_and_can_stop_the_work(any_backend):
    points, root = Subject(any_backend, 1).points([1, 2, 3, 4]), root_of_unity(any_backend.curve, 4)
    shares = []
    points.inverse_fft(root, shares.append)
    assert shares == sorted(set(shares))
    assert 0 <= shares[0] < shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        points.inverse_fft(root, lambda share: share / 0)
