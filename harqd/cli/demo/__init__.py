"""The processes and the private network of `harqd demo`."""
