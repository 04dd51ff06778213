"""A study as people see it: in the terminal and in the HTML report."""
