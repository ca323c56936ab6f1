"""`make bench`. docs/development/benchmarks.md gives the method of each row."""
