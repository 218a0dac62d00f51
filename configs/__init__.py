"""Presets and batch plans, found by name."""
