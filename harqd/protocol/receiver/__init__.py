"""The receiving end: which sender to follow, and what to report to it."""
