"""The ports through which all hardware is reached, and their Linux implementations."""
