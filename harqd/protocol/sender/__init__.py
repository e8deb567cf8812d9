"""The sending end: feedback in, a decision, orders to the data path."""
