"""The sender and the receiver. They do no I/O, and the time and the seed are arguments."""
