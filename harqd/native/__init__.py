"""The typed binding to `csrc/`. Python counts seconds, and C microseconds."""
