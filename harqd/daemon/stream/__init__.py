"""One stream on real sockets, with a thread of its own."""
