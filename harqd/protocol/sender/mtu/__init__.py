"""Finds the longest packet that a path takes."""
