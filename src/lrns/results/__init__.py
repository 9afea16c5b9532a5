"""This package defines what a run returns, and stores, exports and draws it."""
