"""A study's folder: its manifest, its Parquet parts, and their checks."""
