"""The compiled construction of cycles from their shapes, many at a time."""
