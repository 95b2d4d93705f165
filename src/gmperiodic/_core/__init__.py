"""The routines in C that run a million times, with their build and their one binding."""
