"""Drives the protocol over real sockets, under trio."""
