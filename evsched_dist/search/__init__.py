"""One island: decoders, operators and annealing. It knows nothing of Ray or files."""
