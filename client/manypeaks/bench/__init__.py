"""The machinery of `manypeaks bench`: suites of cases, the runs that measure them, and their tables."""
