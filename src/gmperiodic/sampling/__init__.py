"""What all sampling methods share; each method has a folder below."""
