"""What the sender has measured: the receivers' paths and needs, and its own input."""
