"""Charging logs, and the vehicles files that are made of them."""
