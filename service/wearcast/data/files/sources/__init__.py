"""Files, URLs, databases and DataFrames, each as a stream of rows."""
