"""The name under which a proof is stored, which pure code needs as well as the sender."""

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import to_hex


def proof_purpose(address: ChecksumAddress, live: LiveRound) -> str:
    return f"disprove {address} round {live.number} {to_hex(live.commitment)}"
