"""Results put into words and tables, once, for both the terminal and the HTML report."""
