"""The operators that results use beside + - * /. Users' own expressions hold none of them."""

import sympy


class OverStates(sympy.Function):
    """The sum, over every state y, of a formula in y."""


BOUNDED = sympy.Symbol("O(1)")
"""A term that stays bounded. It ends any sum."""
