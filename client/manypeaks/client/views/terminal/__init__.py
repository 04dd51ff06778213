"""Progress, tables and results in the terminal."""
