"""What a solver takes: a System, and the systems that are derived from one."""
