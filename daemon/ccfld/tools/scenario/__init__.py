"""Run the real service against the simulated board, in virtual time."""
