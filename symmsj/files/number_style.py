"""Numbers as spreadsheets write them: with decimal commas, or with digits in groups."""

import re
from collections.abc import Iterable

from symmsj.errors import InvalidInputError, shown
from symmsj.expressions.parser import plain_signs

_NUMBER = re.compile(r"([-+]?)([0-9][0-9.,' ’]*?|[.,][0-9]+)((?:[eE][-+]?[0-9]+)? ?%?)")
# 1,234 is either a thousand and more, or one and a bit.
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


class NumberStyle:
    """How one file marks decimals, judged from the numbers in it that leave no doubt.

    Without `expects_points`, as between semicolons, a point may just as well mark thousands.
    """

    def __init__(self, cells: Iterable[str], expects_points: bool = True) -> None:
        self._expects_points = expects_points
        found = (_NUMBER.fullmatch(plain_signs(cell.strip())) for cell in cells)
        self._marks = {_decimal_mark(match[2], match[3]) for match in found if match} - {None, ""}

    def plain(self, cell: str, is_count: bool = False) -> str:
        """A number with a decimal point and no groups. Any other text is left to the parser.

        >>> NumberStyle(["0,25"]).plain("1,125"), NumberStyle(["0.25"]).plain("1,125")
        ('1.125', '1125')
        """
        match = _NUMBER.fullmatch(plain_signs(cell.strip()))
        if not match:
            return cell
        sign, digits, suffix = match.groups()
        mark = _decimal_mark(digits, suffix)
        if mark is None:
            # A count of 1.200 is more likely to be whole.
            is_decimal = self._expects_points and "." in digits and not is_count
            marks = self._marks | ({"."} if is_decimal else set())
            if len(marks) != 1:
                whole, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".") + "0"
                raise InvalidInputError(
                    f"{shown(cell)} could be {whole} or {decimal}; write it as one of those"
                )
            (mark,) = marks
        whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
        if not re.fullmatch(r"[0-9]*|[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(\1[0-9]{3})*", whole):
            return cell
        return sign + re.sub("[^0-9]", "", whole) + (f".{fraction}" if fraction else "") + suffix

    def duration(self, cell: str) -> str:
        """A duration in which commas are decimal, as in Exp(0,5) or Erlang(2; 0,5)."""
        if ";" not in cell and not re.match(r"\s*exp\s*\(", cell, re.IGNORECASE):
            return cell
        pointed = re.sub(r"(?<![\w.])[0-9]+,[0-9]+", lambda number: self.plain(number[0]), cell)
        return pointed.replace(";", ",")


def _decimal_mark(digits: str, suffix: str) -> str | None:
    """The mark, "" if there is none, or None if it cannot be told."""
    marks = re.findall("[.,]", digits)
    if not marks or (len(marks) > 1 and len(set(marks)) == 1):
        return ""
    return None if _EITHER_WAY.fullmatch(digits) and not suffix else marks[-1]
