"""The one reader of numbers and tables, for a simulator's outputs and for imports."""
