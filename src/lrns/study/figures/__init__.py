"""The figures: each function takes stored runs or rows of a table and returns a figure."""
