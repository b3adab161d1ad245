"""Between text and sympy: names, the parser and the plain printer. It knows no queues."""
