"""ccflctl."""
