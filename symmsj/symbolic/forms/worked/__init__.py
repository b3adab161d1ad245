"""The worked form: short formulas over names that each mean something."""
