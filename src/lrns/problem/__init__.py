"""The problem as the user states it: validated models, problem files, expressions and tables."""
