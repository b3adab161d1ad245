"""State elimination, the kinds of number that it runs on, and short sympy expressions."""
