"""Computing a study's parts in order: in threads, in child processes or on Dask."""
