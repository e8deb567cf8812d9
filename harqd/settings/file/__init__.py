"""Reads and writes the settings file."""
