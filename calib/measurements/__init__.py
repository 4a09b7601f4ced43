"""From a file to a table in SI, and from a table to the rows that a model is fitted to."""
