"""How a submitted job's files travel: in its log, or through a bucket."""
