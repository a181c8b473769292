"""Results and plans as text and as figures."""
