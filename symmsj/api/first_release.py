"""The names under which the first release pickled `one_and_k()` and its functions."""

from functools import cached_property
from typing import Any

from symmsj.api.family import Family, one_and_k


class OneAndK(Family):
    @cached_property
    def _solution(self) -> Any:  # type: ignore[override]
        return one_and_k()._solution


def _in_floats(quantity: str, /, **values: Any) -> Any:
    return one_and_k().lambdify(quantity)(**values)
