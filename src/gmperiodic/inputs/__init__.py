"""Reading text, numbers and tables as people write them."""
