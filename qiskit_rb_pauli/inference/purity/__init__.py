"""Unitarity, and the parts of the error, from the decays of a difference and of its purity."""
