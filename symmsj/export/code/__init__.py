"""Formulas as programs. One file for each language."""
