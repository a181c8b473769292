"""A benchmark from its request to its result, kept in a folder."""
