"""Count tables, run folders and exports."""
