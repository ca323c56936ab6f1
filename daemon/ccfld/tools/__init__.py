"""What ccflctl does. The daemon imports none of it."""
