"""The periodic boundary-value problem on an adaptive mesh."""
