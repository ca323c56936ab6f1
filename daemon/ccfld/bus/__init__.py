"""The D-Bus connection, which knows nothing of backlights."""
