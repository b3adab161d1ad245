"""Class tables: CSV, TSV, or one (need, probability, duration) to a line."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator

import sympy

from symmsj.errors import InvalidInputError, SymmsjWarning, located, shown
from symmsj.files.number_style import NumberStyle
from symmsj.files.reading import key_of, trimmed
from symmsj.model.cluster import to_amount, to_size
from symmsj.model.conditions import checked_as_typed
from symmsj.model.durations import Duration, Exp, to_duration
from symmsj.model.job_class import JobClass
from symmsj.model.typed import Typed
from symmsj.model.workload import Workload

Rows = list[tuple[int, list[str]]]

_TIME = "(duration|runtime|servicetime|time|elapsed)"
_SERVER = "(server|cpu|core|node|processor|proc)"
_HEADERS = {
    "need": f"({_SERVER}s?)?need(s|ed)?|(num|n|numberof)?{_SERVER}s",
    "probability": "probability|prob|p|fraction|share|proportion|percent|percentage",
    "count": "(job)?count|(num|numberof)?jobs|frequency|weight",
    "arrival rate": "arrivalrate|lambda|λ",
    "duration": f"{_TIME}|(duration)?distribution",
    "rate": "(service|completion)?rate|mu|μ",
    "mean": f"(mean|average|avg){_TIME}?|{_TIME}mean",
    "name": "(class|job)?name|(job)?class|label",
}
_SHARES, _TIMES = ("probability", "count", "arrival rate"), ("duration", "rate", "mean")
_NO_HEADER = ["need", "probability", "duration"]
_TIME_UNIT = r"[mμn]?s|(?:milli|micro)?sec(?:ond)?s?|min(?:ute)?s?|m|h|hrs?|hours?|d|days?|weeks?"
_RATE_UNIT = rf"(?:1|[a-z]*) ?(?:/|per) ?(?:{_TIME_UNIT}|time)|(?:{_TIME_UNIT})\^?[-−]1|hz"
_UNIT = (
    rf"{_TIME_UNIT}|{_RATE_UNIT}|v?{_SERVER}s?|gpus?|slots?|threads?|jobs?|tasks?|count|number|"
    r"(?:time )?units?|%|percent|pct|fraction|ratio|share|probability|0 ?[-–] ?1|"
    r"unitless|dimensionless|none|n/?a|rate|mean|[-–—#]*"
)
_BRACKETS = re.compile(r"[(\[（].*?[)\]）]")
_TIME_UNITS = {
    "milliseconds": "ms|msecs?|milliseconds?",
    "seconds": "s|secs?|seconds?|hz",
    "minutes": "m|mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
}
_TOTALS = ("total", "totals", "grandtotal", "sum")
# Programs write these for a missing number, and the parser would take them for symbols.
_NO_VALUE = re.compile(r"|n/?a|null|none|[-+]?(nan|inf|infinity)", re.IGNORECASE)


def read_table(text: str, servers: int | None, durations: str | None) -> Workload:
    """`durations` says whether a plain number is a "rate" or a "mean", if no header does."""
    (header_line, header), *rows = _rows(text)
    if rows and _holds_units(rows[0][1], header):
        units = rows.pop(0)[1] + [""] * len(header)
        header = [cell and f"{cell} ({_bare(units[i])})" for i, cell in enumerate(header)]
    with located(f"line {header_line}"):
        columns = _columns(header)
        share, time = _one_of(_SHARES, columns), _one_of(_TIMES, columns)
        if time != "duration" and durations not in (None, time):
            raise InvalidInputError(
                f"the header says {time}, but the option says {durations}; drop the option"
            )
    if not rows:
        raise InvalidInputError(
            f"there is no row below the header on line {header_line}; add one for each class"
        )
    numeric = {i for role, i in columns.items() if role != "name"}
    style = NumberStyle(
        (cell for _, row in rows for i, cell in enumerate(row) if i in numeric),
        expects_points=";" not in text.split("\n")[header_line - 1],
    )
    is_probability = share == "probability"
    is_percent = is_probability and re.search("(?i)%|percent|pct", header[columns[share]])
    is_count = share == "count" and bool(re.search("count|jobs", key_of(header[columns[share]])))
    found = []
    for number, row in rows:
        with located(f"line {number}"):
            cells = _cells(row, len(trimmed(header)), columns)
            amount = checked_as_typed(share, style.plain(cells[share], is_count), "nonnegative")
            if is_percent and "%" not in cells[share] and amount.expression.is_Rational:
                amount = Typed(amount.expression / 100, f"{amount}%").if_exact()
            duration = _duration(cells[time], durations if time == "duration" else time, style)
            found.append((number, style.plain(cells["need"]), amount, duration, cells.get("name")))
    total = sympy.Add(*(amount.expression for _, _, amount, _, _ in found))
    if total == 0 and not is_probability:
        raise InvalidInputError(f"every {share} is 0; give one that is positive")
    classes = []
    for number, need, amount, duration, name in found:
        with located(f"line {number}"):
            # Beside a number of servers, a word in this column is a slip and no symbol.
            is_symbolic = isinstance(to_size(servers or 1, "servers"), sympy.Expr)
            size = need if is_symbolic else to_amount(need, "need")
            job_class = JobClass(size, amount if is_probability else 1, duration, name or None)
            if not is_probability:
                job_class = job_class.with_share(Typed(amount.expression / total), amount.text)
            classes.append(job_class)
    if servers is None:
        raise InvalidInputError(
            "a class table does not say how many servers there are; give -k (servers=)"
        )
    is_rate = share == "arrival rate" and _agree(header[columns[share]], header[columns[time]])
    return Workload(servers, classes, arrival_rate=total if is_rate else None)


def _agree(*headers: str) -> bool:
    """Whether columns name no two units of time. Units are never converted."""
    notes = (note.casefold() for header in headers for note in _BRACKETS.findall(header))
    words = " ".join(re.findall("[a-z]+", " ".join(notes)))
    units = [unit for unit, names in _TIME_UNITS.items() if re.search(rf"\b({names})\b", words)]
    if len(units) > 1:
        warnings.warn(
            f"the table mixes {' and '.join(units)}, so its arrival rates give only the classes' "
            "shares; write all in one unit to keep their total",
            SymmsjWarning,
            stacklevel=4,
        )
    return len(units) < 2


def _holds_units(row: list[str], header: list[str]) -> bool:
    """Only known units count, or any in brackets, so that a mistyped class is never dropped."""
    roles = map(_role, header)
    cells = [cell for cell, role in zip(row, roles, strict=False) if role not in (None, "name")]
    is_labelled = key_of(row[0]) in ("unit", "units")
    return (any(cells) or is_labelled) and all(
        re.fullmatch(_UNIT, _bare(cell)) or re.fullmatch(r"[(\[][^0-9]*[)\]]", cell)
        for cell in cells
    )


def _bare(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).casefold().strip("()[] .").removeprefix("in ")


def _cells(row: list[str], width: int, columns: dict[str, int]) -> dict[str, str]:
    """A row's cells by role, if it describes a class."""
    if any(row[width:]):
        raise InvalidInputError(
            f"it has more than the {width} columns of the header; "
            "put a cell that holds the separator in quotes"
        )
    if key_of(first := next(filter(None, row))) in _TOTALS:
        raise InvalidInputError(f"{shown(first)} marks a row of totals and no class; remove it")
    cells = {role: " ".join(row[i].split()) if i < len(row) else "" for role, i in columns.items()}
    for role, cell in cells.items():
        if role != "name" and _NO_VALUE.fullmatch(cell):
            found = shown(cell) if cell else "empty"
            raise InvalidInputError(f"the {role} is {found}; fill it in, or remove the row")
    return cells


def _duration(cell: str, meaning: str | None, style: NumberStyle) -> Duration:
    if re.match(r"[^\W\d]\w*\s*\(", cell):
        return to_duration(style.duration(cell))
    if meaning is None:
        raise InvalidInputError(
            f"{shown(cell)} could be a rate or a mean duration; head its column 'rate' or 'mean', "
            "or give --durations rate or --durations mean"
        )
    typed = checked_as_typed(meaning, style.plain(cell), "positive")
    if meaning == "rate":
        return Exp(typed)
    # Exp(mean=...) would put the results in a format that earlier releases cannot read.
    return Exp(Typed(1 / typed.expression, f"1/{typed}" if typed.has_decimals else None).if_exact())


def _role(header: str) -> str | None:
    # A unit in brackets, as in "mean (s)", is not part of the name.
    role = _role_named(_BRACKETS.sub("", header))
    if role not in _TIMES:
        return role
    # But "duration (rate)" says which it is, and "mean (rate)" leaves that to the option.
    meanings = {role, *map(_role_named, _BRACKETS.findall(header))} & {"rate", "mean"}
    # So does the unit in "duration (s)" or "duration (1/s)".
    meanings = meanings or {
        meaning
        for unit in _BRACKETS.findall(header)
        for meaning, pattern in (("mean", _TIME_UNIT), ("rate", _RATE_UNIT))
        if re.fullmatch(pattern, _bare(unit))
    }
    return meanings.pop() if len(meanings) == 1 else "duration"


def _role_named(name: str) -> str | None:
    key = key_of(name)
    return next((role for role, pattern in _HEADERS.items() if re.fullmatch(pattern, key)), None)


def _columns(header: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for i, cell in enumerate(header):
        if (role := _role(cell)) in columns and role != "name":
            raise InvalidInputError(
                f"{shown(header[columns[role]])} and {shown(cell)} both give the {role}; keep one"
            )
        if role:
            columns.setdefault(role, i)
    return columns


def _one_of(roles: tuple[str, ...], columns: dict[str, int]) -> str:
    present = [role for role in roles if role in columns]
    if len(present) == 1:
        return present[0]
    problem = f"columns give both {' and '.join(present[:2])}" if present else "a column is missing"
    raise InvalidInputError(f"{problem}; head exactly one column {' or '.join(map(repr, roles))}")


def _rows(text: str) -> Rows:
    """The header and the rows below it. Titles, comments, rules and empty rows are dropped."""
    options = [list(_split(text, delimiter)) for delimiter in "\t;,|"]
    headed = [
        (-len(roles - {None}), rows[i][0], rows[i:])
        for rows in options
        for i in range(min(len(rows), 50))
        if "need" in (roles := set(map(_role, rows[i][1]))) and len(rows[i][1]) > 1
    ]
    if headed:
        return min(headed, key=lambda option: option[:2])[2]
    unwrapped = re.sub(r'(?m)^[ \t]*("?)\((.*)\)("?)[ \t]*,?[ \t]*$', r"\1\2\3", text)
    for delimiter in "\t;, ":
        rows = list(_split(unwrapped, delimiter))
        first = next((i for i, (_, row) in enumerate(rows) if row[0].isdigit()), None)
        if first is None or len(rows[first][1]) != len(_NO_HEADER):
            continue
        # Several cells above the first row are a header that we do not know, and not a title.
        if all(len(row) == 1 and delimiter != " " for _, row in rows[:first]):
            return [(rows[first][0], _NO_HEADER), *rows[first:]]
    raise InvalidInputError(
        "found no table of classes; start one with a header such as need,probability,mean. "
        "If this is a job log, use symmsj fit"
    )


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # Typographic quotes count as quotes only around a cell, so that they survive inside a name.
    around_cell = r"(?m)(^|[\t;,|] *)[“„«]([^\n“”„«»]*)[”“»](?= *(?:[\t;,|]|$))"
    text = re.sub(around_cell, lambda found: f'{found[1]}"{found[2]}"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = trimmed([cell.strip() for cell in row])
            # Markdown rules off its header with dashes.
            is_rule = all(re.fullmatch(r"(:?-+:?)?", cell) for cell in cells)
            if not is_rule and not (cells[0].startswith("#") and len(cells) == 1):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InvalidInputError(f"line {reader.line_num}: {error}; check its quotes") from None
