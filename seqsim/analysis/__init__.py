"""Results from a run's log. Nothing here knows how the log was made."""
