"""Studies: running a sampler in chunks, the store on disk, and statistics."""
