"""Getting calls mined. Start at `sender`, which joins the rest.

What is sent is in `calls`, `blobs`, `proofs`, `posting` and `bonds`, and who signs it in `signers`,
`keys`, `keystore` and `wire`. `readings` and `simulate` ask the endpoints, `fees` and `budget` set
the price, a `bidder` raises it and `broadcast` hands it over. The `tracker` sees what was mined,
and the `transactions` keeps the records of `nonces`.
"""
