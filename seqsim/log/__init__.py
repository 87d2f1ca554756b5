"""The run directory: a manifest, and Parquet files of events."""
