"""Whatever calldata the contract accepts, the string is read from it."""

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.harness import BACKEND
from tests.harness.layouts import odd_chunk, odd_update, overlap, overlapping_update
from watchtower.chain.ceremony import abi
from watchtower.protocol.carrier import split


def test_moved_arguments_are_read(ceremony):
    update = ceremony.sign(ceremony.string())
    calldata = ceremony.prepare(update)
    head, points = split(update.string.g1, ceremony.shape.chunk_bytes)
    root = BACKEND.merkle_root(points)
    call = abi.UpdateCall(head, root, update.string.g2, update.signatures)

    @settings(max_examples=40)
    @given(st.permutations(range(3)), st.integers(0, 70), st.binary(max_size=70))
    def agree(order, gap, trailer):
        moved = odd_update(calldata, order, gap, trailer)
        assert ceremony.refusal(moved) is None
        assert abi.PLAIN.decode_update(moved, ceremony.shape) == call
        moved = odd_chunk(abi.encode_call("publishChunk", points), gap, trailer)
        assert ceremony.devnet.call(ceremony.address, moved) == root
        assert abi.PLAIN.decode_chunk(moved, ceremony.shape) == points

    agree()


def test_overlapping_arguments_are_read(ceremony):
    update = ceremony.sign(overlap(ceremony.string()))
    canonical = ceremony.prepare(update)
    calldata = overlapping_update(canonical)
    assert len(calldata) < len(canonical)
    assert ceremony.refusal(calldata) is None
    assert abi.PLAIN.decode_update(calldata, ceremony.shape) == abi.PLAIN.decode_update(
        canonical, ceremony.shape
    )


def test_every_offset_of_a_chunk_that_the_contract_accepts_is_read(ceremony):
    """The length word is planted in several places, most of them unaligned."""
    size = ceremony.shape.chunk_bytes
    filler = bytes(range(1, 38))
    body = (size.to_bytes(32) + filler) * 5
    selector = abi.encode_call("publishChunk", b"")[:4]
    accepted = 0
    for offset in [*range(len(body) + 40), 2**64 - 1, 2**255, 2**256 - 4, 2**256 - 32]:
        calldata = selector + offset.to_bytes(32) + body
        points = abi.PLAIN.decode_chunk(calldata, ceremony.shape)
        if ceremony.refusal(calldata) is None:
            accepted += 1
            assert ceremony.devnet.call(ceremony.address, calldata) == BACKEND.merkle_root(points)
    assert accepted == 3
