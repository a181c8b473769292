"""What a backend offers, and how well it is calibrated."""
