"""From the counts of circuits to one value for each sequence."""
