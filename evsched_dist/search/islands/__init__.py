"""The kinds of island: what each keeps, and what it does with its migrants."""
