"""Alloum, Lin and Al-Naffouri: On Locality of Generalized Reed-Muller Codes."""
