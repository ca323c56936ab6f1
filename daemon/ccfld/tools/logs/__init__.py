"""Read columns of numbers and times from the CSV files of loggers, meters and spreadsheets."""
