"""Streaming, mergeable statistics of the solution and of the quantities of interest."""
