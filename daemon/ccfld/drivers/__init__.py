"""Make a cascade of chips match a wanted state, and read its faults."""
