"""Sockets, interfaces, inputs and outputs."""
