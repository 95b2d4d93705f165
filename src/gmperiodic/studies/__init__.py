"""Studies as users start, open, read and export them."""
