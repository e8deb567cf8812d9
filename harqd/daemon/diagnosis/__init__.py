"""What this host can tell about a stream that does not flow, without privileges."""
