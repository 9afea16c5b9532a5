"""This package tells whether a run of the workflow gave the committed numbers."""
