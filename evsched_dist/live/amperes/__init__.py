"""Shares amperes among the cars, and chooses their lines."""
