"""Models: the equation parser, model files and the catalog."""
