"""Running trials: the scheduler for one batch, and the shards and workers of a whole run."""
