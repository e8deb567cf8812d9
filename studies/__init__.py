"""Reproductions of the four papers behind harqd's codes. Run them with `scripts/study`."""
