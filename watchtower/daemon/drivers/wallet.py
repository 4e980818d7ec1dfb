"""Signs and broadcasts proofs through the shared sender, and inspects the key's funds."""

import contextlib
from dataclasses import replace
from functools import partial

from watchtower.chain.rpc.errors import ChainError, InsufficientFunds
from watchtower.chain.sending.budget import SpendingCapReached, proof_cost_wei
from watchtower.chain.sending.proofs import proof_call
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import SignerError
from watchtower.chain.sending.simulate import WouldRevert
from watchtower.daemon.core import commands, events
from watchtower.daemon.drivers.sources import Sources


class WalletDriver:
    """The driver of the one key that all ceremonies share."""

    def __init__(self, sender: Sender, sources: Sources) -> None:
        self._sender = sender
        self._sources = sources

    async def send_proof(self, command: commands.SendProof) -> events.Event:
        sender, contract = self._sender, self._sources.rebuilders[command.address].contract
        call = proof_call(contract, command.live, command.proof)
        call = replace(call, least_gas=max(call.least_gas, command.least_gas))
        earlier = sender.snapshot().latest(call.purpose)
        offered = partial(
            events.ProofOffered, command.address, command.live, earlier.key if earlier else None
        )
        try:
            submission = await sender.send(call, command.readings, command.holders)
        except ChainError as error:
            refused = isinstance(error, WouldRevert)
            unaffordable = isinstance(error, InsufficientFunds | SpendingCapReached)
            return offered(sender.snapshot(), None, str(error), refused, unaffordable)
        return offered(sender.snapshot(), submission)

    async def advance(self, command: commands.AdvanceAccount) -> events.Event:
        await self._sender.advance(command.readings, command.intents)
        return events.AccountAdvanced(self._sender.snapshot())

    async def inspect(self, command: commands.InspectWallet) -> events.Event:
        sender = self._sender
        inspected = events.WalletInspected(sender.signer.label, None, None, {})
        try:
            await sender.signer.check(sender.endpoints.chain_id)
        except SignerError as error:
            inspected = replace(inspected, signer_failure=str(error))
        with contextlib.suppress(ChainError):
            estimate = await sender.estimate_fees(command.readings, patient=True)
            costs = {at: proof_cost_wei(estimate, gas) for at, gas in command.proof_gas.items()}
            # Of two medians, the gloomier: only a majority can reassure.
            balance_wei = estimate.balance_wei.low if estimate.balance_wei else None
            return replace(inspected, balance_wei=balance_wei, proof_wei=costs)
        return inspected
