"""Fits and certificates for runs whose data chose when to stop."""
