"""Benchmarks of deciding live."""
