"""From circuits to counts: backends, device checks, jobs and composites."""
