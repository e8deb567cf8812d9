"""What listening and probing tell of the network."""
