"""Tools for the person designing or repairing a board: dump, design and doctor."""
