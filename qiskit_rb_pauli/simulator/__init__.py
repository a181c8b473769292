"""From circuits to counts, on this machine."""
