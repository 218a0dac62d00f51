"""Plans as resource flows: a charge may take over the power of several that have ended."""
