"""Ordinary RB beyond counts of one decay: probabilities, averaged curves and two arms."""
