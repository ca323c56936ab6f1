"""The rules for the light. Each is told what happens, and is asked what follows from it."""
