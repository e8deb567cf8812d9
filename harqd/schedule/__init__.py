"""Measures the network, and plans the cheapest protection that meets the target."""
