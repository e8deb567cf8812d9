"""Runs a transport between network namespaces, and measures it from outside."""
