"""Decoders that place one vehicle after another, and the searches over their orders."""
