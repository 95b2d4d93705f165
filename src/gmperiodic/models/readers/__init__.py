"""Models from files and from the catalog."""
