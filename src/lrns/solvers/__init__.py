"""Solvers: for a block of draws, apply the inverse of K + K_m or its transpose."""
