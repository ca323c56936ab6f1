"""One display's facts and rules. There is no I/O here, and time is an argument."""
