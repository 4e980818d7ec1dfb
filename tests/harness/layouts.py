"""Calldata that Solidity accepts, in layouts that no encoder writes."""

from watchtower.curve.bn254 import pack


def lay_out(calldata, dynamic, static_bytes, order=None, gap=0, trailer=b""):
    """Move the first `dynamic` arguments: reorder them, misalign them, and add trailing bytes."""
    body = calldata[4:]
    offsets = [int.from_bytes(body[32 * at : 32 * at + 32]) for at in range(dynamic)]
    tails = [body[start:end] for start, end in zip(offsets, [*offsets[1:], len(body)], strict=True)]
    moved, rest = {}, b""
    for argument in order or range(dynamic):
        rest += b"\xee" * gap
        moved[argument] = 32 * dynamic + static_bytes + len(rest)
        rest += tails[argument]
    heads = pack(*(moved[argument] for argument in range(dynamic)))
    return calldata[:4] + heads + body[32 * dynamic : 32 * dynamic + static_bytes] + rest + trailer


def odd_update(calldata, order=(2, 0, 1), gap=7, trailer=b"\x01\x02\x03"):
    return lay_out(calldata, 3, 320, order, gap, trailer)


def odd_chunk(calldata, gap=5, trailer=b"\xff"):
    return lay_out(calldata, 1, 0, gap=gap, trailer=trailer)


def overlapping_update(calldata):
    """`head` begins with the length word of `g2`, and runs on into its elements.

    The string's first G1 elements must be those very bytes: see `overlap`.
    """
    body = calldata[4:]
    head_at, roots_at, g2_at = (int.from_bytes(body[32 * at : 32 * at + 32]) for at in range(3))
    head, roots, g2 = body[head_at:roots_at], body[roots_at:g2_at], body[g2_at:]
    shared = max(head[32:], g2, key=len)
    assert shared.startswith(min(head[32:], g2, key=len))
    heads = pack(head_at, head_at + 32 + len(shared), head_at + 32)
    return calldata[:4] + heads + body[96:head_at] + head[:32] + shared + roots


def overlap(string):
    """Make P_1, P_2 and so on the bytes of the `g2` argument, as far as they go."""
    argument = (pack(len(string.g2)) + string.g2)[: len(string.g1)]
    return type(string)(argument + string.g1[len(argument) :], string.g2)
