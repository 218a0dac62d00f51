"""Branch and price: the search that closes the gap. docs/bound.md has the proof."""
