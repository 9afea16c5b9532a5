"""How far an approximate solver is from the exact one, judged from exact solves of a few pilot draws."""
