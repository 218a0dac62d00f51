"""Lower bounds on the cost of a schedule. docs/bound.md has the proofs."""
