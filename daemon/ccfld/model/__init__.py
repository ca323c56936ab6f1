"""What the light should be. Pure: time is an argument."""
