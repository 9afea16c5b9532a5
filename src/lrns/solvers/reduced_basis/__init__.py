"""The reduced basis method: a few vectors are fitted to exact solutions, and each draw is solved in their span."""
