"""Measure what a display's lamps really give, and work out the configuration that says so."""
