"""Runs a car park: the `serve` extra. None of it is public API."""
