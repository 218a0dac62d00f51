"""The branch-and-bound trees that close the gap, and who works on their nodes."""
