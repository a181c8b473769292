"""Checking, splitting, submitting and fetching jobs."""
