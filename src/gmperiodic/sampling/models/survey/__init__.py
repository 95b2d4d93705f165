"""What one of many models does, found quickly: its fate after a push, and its cycles."""
