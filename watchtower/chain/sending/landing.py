"""A proof that is sent and waited for, as `disprove` and the operator do, and what it cost."""

from collections.abc import Sequence

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.quorum import has_reached
from watchtower.chain.sending.posting import land
from watchtower.chain.sending.proofs import proof_call
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.submissions import Submission
from watchtower.protocol.fraud import FraudProof


async def land_proof(
    sender: Sender,
    contract: Contract,
    live: LiveRound,
    proof: FraudProof,
    deadline: float | None = None,
) -> Submission:
    """Wait until the round is void. With no receipt, it is not known whose proof voided it."""
    before = await contract.endpoints.head()

    async def is_void() -> bool:
        # A node that is behind the round does not have it either.
        if has_reached(before, (head := await contract.endpoints.head()).number):
            return False
        is_too_short = await contract.round_count(head) < live.number
        return is_too_short or await contract.round(live.number, head) != live

    call = proof_call(contract, live, proof)
    [sent] = await land(sender, [call], took_effect=is_void, deadline=deadline)
    return sent


def gas_used(landed: Sequence[Submission]) -> int | None:
    """None unless every receipt is known."""
    receipts = [each.receipt for each in landed if each.receipt]
    return sum(each.gas_used for each in receipts) if len(receipts) == len(landed) else None
