"""Getting calls mined. Start at `nonces`, the state machine of a nonce's life.

It is pure, and so is what it leans on: `readings`, `votes` and `replies` weigh what the endpoints
say, and `fees`, `budget` and `attempts` set the price. `sender` drives it, and waits through
`reader`, `simulate`, `broadcast` and `journal`. What is sent is in `calls`, `blobs`, `proofs`,
`posting` and `bonds`, and who signs it in `signers`, `keys`, `keystore` and `wire`.
"""
