"""What this host can tell without a packet."""
