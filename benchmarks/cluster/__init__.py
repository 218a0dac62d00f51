"""Benchmarks of the cluster."""
