"""The search for the cheapest scheme, and advice where there is none."""
