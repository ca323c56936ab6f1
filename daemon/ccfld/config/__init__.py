"""The configuration file. A valid configuration is a board that can work."""
