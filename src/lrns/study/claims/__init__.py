"""This package lists the paper's claims, each with a stated rule that computes its verdict from our tables."""
