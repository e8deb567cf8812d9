"""The frames and their sizes. `docs/protocol.md` is the full definition."""
