"""This package holds the problem as the user states it: validated sections, problem files, expressions and tables."""
