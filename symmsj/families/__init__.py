"""Formulas that hold for any number of servers. One file for each family, with no chain."""
