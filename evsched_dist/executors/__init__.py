"""Where islands and plain tasks run: in this process, or on Ray."""
