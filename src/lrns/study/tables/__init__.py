"""This package makes the paper's tables. Each module turns stored runs into rows, with the published values beside."""
