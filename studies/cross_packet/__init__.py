"""Cocco and Floreano: Cross-Packet Coding for Delay-Constrained Streaming Applications."""
