"""A simulated board behind the hardware ports, written from the datasheets alone."""
