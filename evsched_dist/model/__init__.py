"""The problem: fuzzy numbers, instances, schedules and their verifier."""
