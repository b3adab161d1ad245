"""From formulas and numbers to text, LaTeX, JSON, Python code, tables and plots."""
