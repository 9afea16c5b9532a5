"""This package draws the paper's figures. Each function takes stored runs or a table's rows, and returns a figure."""
