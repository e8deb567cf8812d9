"""What a receiver writes to. The pump is given only descriptors that never block."""
