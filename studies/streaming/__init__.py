"""Borkotoky, Schilcher and Raffelsberger: Application-Layer Coding with Intermittent Feedback."""
