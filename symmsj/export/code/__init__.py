"""Formulas as programs. Each language is a module here, with a function `source(program)`."""

SUFFIXES = {"python": "py", "matlab": "m", "mathematica": "wl"}
