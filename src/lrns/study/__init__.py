"""This package holds what only the reproduction of the paper needs. Nothing else in the library imports it."""
