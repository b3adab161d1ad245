"""Dates as sacct writes them, and as a spreadsheet respells them.

Only all the dates together can tell day from month. So a first reading of the log gathers its days,
and a second reads them in the order that they leave.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache

from symmsj.errors import shown
from symmsj.logs.readers.sacct_columns import DAY, FULL_DATE, NO_TIME, TIME_OF_DAY

_RESPELLED = re.compile(f"{DAY}(?:{TIME_OF_DAY})?", re.IGNORECASE)
# A cell with no format shows the days since 1900, of which 25,569 had passed by 1970.
_SERIAL = re.compile(r"[345][0-9]{4}([.,][0-9]+)?")
_ORDERS = ("dmy", "mdy", "ymd")
_REMEDY = "write them as sacct does, like 2024-03-01T09:00:00"


@dataclass
class Dates:
    order: str | None = None
    days: dict[tuple[str, ...], str] = field(default_factory=dict)
    """The days that wait for an order, each with the place where it first stood."""
    warnings: dict[str, str] = field(default_factory=dict)
    """The first of each cause."""

    def seconds(self, text: str, column: str, line: int) -> float:
        """nan if the date is unknown, cannot be read, or waits for an order."""
        if len(text) >= FULL_DATE or not _RESPELLED.fullmatch(text):
            if _SERIAL.fullmatch(text) and (self.order == "serial" or not text.isdigit()):
                self.order = "serial"
                return round((float(text.replace(",", ".")) - 25_569) * 86_400)
            with suppress(ValueError):
                return float(text) if text.isdigit() else _timestamp(datetime.fromisoformat(text))
        if text.lower() in NO_TIME:
            return math.nan
        place = f"{shown(text)} on line {line}, in column {column.title()},"
        found = _RESPELLED.fullmatch(text)
        if not found or not (readings := _readings(day := found.groups()[:3])):
            return self._warn(place, "are left out, since they cannot be read as dates")
        hour, minute, second, half = found.groups()[3:]
        if not second:
            self._warn(place, f"have lost their {'seconds' if hour else 'time of day'}")
        order = "ymd" if day[0].isdigit() and len(day[0]) == 4 else self.order
        if order not in readings:
            self.days.setdefault(day, place)
            return math.nan
        hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour or 0)
        return readings[order] + 3600 * hours + 60 * int(minute or 0) + float(second or 0)

    def settled_order(self, can_read_again: bool) -> str | None:
        """For a second reading, if the log needs one and there is one way to read its days."""
        if not self.days:
            return self.order if can_read_again else None
        ways = {
            order: tuple(_readings(day)[order] for day in self.days)
            for order in _ORDERS
            if all(order in _readings(day) for day in self.days)
        }
        # 24/03/25 may start or end with its year. The wrong end would turn days into years.
        if "ymd" in ways and len(ways) > 1:
            nearest = min(ways, key=lambda order: max(ways[order]) - min(ways[order]))
            ways = {order: ways[order] for order in ways if (order == "ymd") == (nearest == "ymd")}
        if len(set(ways.values())) != 1:
            cause = "could be swapped" if ways else "are not in the same order in every row"
        elif can_read_again:
            return next(iter(ways))
        else:
            cause = "can be told apart only in a file, and this is a pipe"
        self.warnings.clear()
        self._warn(next(iter(self.days.values())), f"are left out, since day and month {cause}")
        return None

    def _warn(self, place: str, cause: str) -> float:
        self.warnings.setdefault(cause, f"dates such as {place} {cause}; {_REMEDY}")
        return math.nan


@lru_cache(4096)
def _readings(day: tuple[str, ...]) -> dict[str, float]:
    """The start of the day, for each order that makes it one."""
    found = {}
    for order in _ORDERS:
        d, m, y = (day[order.index(letter)] for letter in "dmy")
        form = f"%d {'%m' if m.isdigit() else '%b'} {'%y' if len(y) == 2 else '%Y'}"
        with suppress(ValueError):
            found[order] = _timestamp(datetime.strptime(f"{d} {m[:3]} {y}", form))
    return found


def _timestamp(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
