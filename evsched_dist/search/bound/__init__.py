"""The lower bound. docs/bound.md has the proofs."""
