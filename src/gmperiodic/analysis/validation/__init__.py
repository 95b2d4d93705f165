"""Checking a cycle's generalized description against its model."""
