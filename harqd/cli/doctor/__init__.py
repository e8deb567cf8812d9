"""`harqd doctor`: checks this host for a stream, listens to it, and reports."""
