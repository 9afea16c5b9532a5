"""What a run returns, and how it is stored, exported and drawn."""
