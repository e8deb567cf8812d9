"""Measures harqd beside its peers; `scripts/benchmark` runs it."""
