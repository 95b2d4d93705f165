"""One formula: from text to an expression, its derivatives, and code."""
