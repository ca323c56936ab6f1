"""Register maps, encodings and datasheet formulas. Pure."""
