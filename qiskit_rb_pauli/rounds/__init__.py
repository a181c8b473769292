"""Adaptive runs: from the data so far to the next round."""
