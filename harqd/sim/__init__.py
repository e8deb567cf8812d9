"""Runs the shipped protocol, with real bytes, on a virtual clock."""
