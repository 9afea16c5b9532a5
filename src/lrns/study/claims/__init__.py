"""The claims of the paper, each with a verdict that a stated rule computes from the tables."""
