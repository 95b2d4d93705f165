"""Text, numbers, ranges and tables as people write them."""
