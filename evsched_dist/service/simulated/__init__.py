"""Simulated chargers that speak real OCPP, for the demo, the tests and the benchmarks."""
