"""Compilation with numba, which is an extra.

A compiled function calls only those in its own file, since numba's cache would miss a change
in another. So each spells out its draw from a table, which is also faster than a shared function.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from symmsj.errors import import_extra


@cache
def compiled(function: Callable[..., Any]) -> Any:
    numba = import_extra("numba", "simulate")
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:
        # No folder is writable, as in a cluster's container, so each process compiles afresh.
        return numba.njit(function, nogil=True, error_model="numpy")
