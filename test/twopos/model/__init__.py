"""2POS again, in Python, from its description and with no code of the product's.

It is the oracle for encodings and proofs, and it plays the party that breaks the rules: each prover
takes keyword arguments that replace its random choices. It is for tests: nothing here is
constant-time, and its randomness is seeded.
"""
