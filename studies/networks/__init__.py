"""Holds the planner to its word on networks drawn at random."""
