"""Getting calls mined. Start at `nonces`, the state machine that makes every decision.

It is pure, and so are `readings` and `votes`, which weigh what the endpoints say, and `fees` and
`budget`, which set the price. `sender` drives it, and waits through `reader`, `simulate`,
`broadcast` and `journal`. What is sent is in `calls`, `blobs`, `proofs`, `posting` and `bonds`, and
who signs it in `signers`, `keys`, `keystore` and `wire`.
"""
