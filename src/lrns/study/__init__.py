"""What only the reproduction of the paper needs. Nothing else in the library imports this package."""
