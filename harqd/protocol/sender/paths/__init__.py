"""Multicast or unicast, for each receiver. `manager` is the way in."""
