"""The cells of a row of sacct output, between separators or in columns of fixed width.

sacct escapes nothing, so free text can shift a row's columns. Such a row is read in every way that
gives each column a value of its shape, and is kept if they all agree.
"""

import csv
import re
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator, Sequence

from symmsj.expressions.parser import plain_signs
from symmsj.files.reading import key_of, plain_quotes, trimmed
from symmsj.logs.readers.sacct_columns import (
    FREE_TEXT,
    FULL_DATE,
    IDS,
    KNOWN,
    MOMENTS,
    ONLY_FOR_JOBS,
    PART_ID,
    ROUGH_SHAPES,
    SHAPES,
)

Readings = dict[int, set[tuple[str, ...]]]
"""The cells so far, by the place in the row that they reach."""

UNSETTLED = "?"
"""Stands for a cell of a shifted row that we do not use."""

_USUAL_DELIMITERS = ("|", "\t", ";", ",")
_LONGEST_DELIMITER = 20
# Slurm writes these itself, as in gpu[1,3] and 1-00:00:00, so as separators they split any column.
_SLURMS_OWN = re.compile(r"[-\w,:./=+\[\] ]")
_KNOWN_NAME = re.compile("|".join(sorted(KNOWN, key=len, reverse=True)), re.IGNORECASE)
_RULE = re.compile(r"\s*-+( -+)+\s*")
# No value with a shape holds more separators. AllocTRES holds the most.
_MOST_PIECES = 24


class Layout(ABC):
    def __init__(self, fields: Sequence[str]) -> None:
        self.fields = trimmed(fields)

    @abstractmethod
    def cells(self, line: str) -> list[str] | None:
        """Quickly, if nothing has shifted the columns."""

    @abstractmethod
    def settled(self, text: str) -> list[str] | None:
        """The one reading of the columns that we use, if there is just one."""

    @abstractmethod
    def pieces(self, line: str) -> list[str]:
        """The line cut at each place where a column could end."""

    def opens_row(self, line: str) -> bool:
        first, pieces = next(self._places(KNOWN)), self.pieces(line)
        return len(pieces) > first + 1 and _fits(self.fields[first], pieces[first].strip())

    def _places(self, names: Container[str]) -> Iterator[int]:
        return (place for place, name in enumerate(self.fields) if name in names)


class Delimited(Layout):
    """A delimiter of " " stands for any run of spaces, so that an empty cell leaves no trace."""

    def __init__(self, fields: Sequence[str], delimiter: str) -> None:
        super().__init__(fields)
        self._delimiter = delimiter
        # `sacct -p` ends each row with one more separator.
        self._counts = () if delimiter == " " else (len(self.fields), len(fields))
        # A line break in free text can hide a shift from the count. It then shows at one end.
        signs = [(i, ROUGH_SHAPES[name]) for i, name in enumerate(fields) if name in ROUGH_SHAPES]
        self._signs = {} if FREE_TEXT.isdisjoint(fields) else dict(signs[:1] + signs[-1:])

    def pieces(self, line: str) -> list[str]:
        return _split(line, " ") if self._delimiter == " " else _plain(line).split(self._delimiter)

    def cells(self, line: str) -> list[str] | None:
        cells = _split(line, self._delimiter)
        if len(cells) not in self._counts or any(cells[len(self.fields) :]):
            return None
        for place, shape in self._signs.items():
            if not shape.fullmatch(cells[place]):
                return None
        return cells

    def settled(self, text: str) -> list[str] | None:
        ways = [self.pieces(text)]
        if '"' in text:
            ways.append(_split(text, self._delimiter))
        found: set[tuple[str, ...]] = set()
        for pieces in ways:
            readings: Readings = {0: {()}}
            for name in self.fields:
                readings = self._after(name, pieces, readings)
            end = max((i + 1 for i, piece in enumerate(pieces) if piece.strip()), default=0)
            found.update(*(readings[place] for place in readings if place >= end))
        return _only(found)

    def _after(self, name: str, pieces: list[str], readings: Readings) -> Readings:
        fewest, is_anywhere = int(self._delimiter != " "), _SLURMS_OWN.fullmatch(self._delimiter)
        after: Readings = {}
        if readings and (name in FREE_TEXT or (is_anywhere and name not in SHAPES)):
            open_ended: set[tuple[str, ...]] = set()
            for start in range(min(readings), len(pieces) + 1 - fewest):
                # Two readings are enough to leave a row in doubt.
                if len(open_ended) < 2 and start in readings:
                    open_ended = open_ended | {(*cells, UNSETTLED) for cells in readings[start]}
                after[start + fewest] = open_ended
            return after
        most = _MOST_PIECES if is_anywhere else 1
        for start, so_far in readings.items():
            for end in range(start + fewest, min(start + most, len(pieces)) + 1):
                # Between colons, a time must be whole, or it could end at its minutes.
                if self._delimiter != ":" or end - start != 2 or name not in ("elapsed", *MOMENTS):
                    _extend(after, end, so_far, name, self._delimiter.join(pieces[start:end]))
        return after


class FixedWidth(Layout):
    """sacct pads by bytes, cuts long text with a +, and lets numbers overflow."""

    def __init__(self, header: str, rule: str) -> None:
        self._spans = spans = [dashes.span() for dashes in re.finditer("-+", rule)]
        super().__init__([key_of(header[start:end]) for start, end in spans])
        self._indent, self._length = spans[0][0], spans[-1][1] + 1
        self._widths = [end - start for start, end in spans]
        self._row = re.compile("".join(rf"(.{{{w}}}|\S{{{w},}}) " for w in self._widths) + r"\s*")
        self._shortest = max((spans[i][0] for i in self._places(KNOWN)), default=0)
        # A date is cut with no mark.
        self._narrow_dates = [i for i in self._places(MOMENTS) if self._widths[i] < FULL_DATE]

    def pieces(self, line: str) -> list[str]:
        padded = self._padded(line)
        return [padded[a : padded.find(" ", b)] for a, b in self._spans if a < len(line)]

    def cells(self, line: str) -> list[str] | None:
        if not line.isascii() or len(line.rstrip()) <= self._shortest:
            return None
        if not (found := self._row.fullmatch(self._padded(line), self._indent)):
            return None
        cells = [cell.strip() for cell in found.groups()]
        for i in self._narrow_dates:
            cells[i] += "+" if "-" in cells[i] else ""
        return cells

    def settled(self, text: str) -> list[str] | None:
        text = self._padded(text.replace("−", "-"))
        readings: Readings = {self._indent: {()}}
        for name, width in zip(self.fields, self._widths, strict=False):
            before, readings = readings, {}
            for start, so_far in before.items():
                for end in self._ends(text, start, width):
                    _extend(readings, end + 1, so_far, name, text[start:end], keeps_blanks=True)
        return _only(set().union(*(readings[at] for at in readings if not text[at:].strip())))

    def _padded(self, line: str) -> str:
        return line.removesuffix("\n") + " " * self._length

    @staticmethod
    def _ends(text: str, start: int, width: int) -> Iterator[int]:
        cell = text[start : start + width]
        # A letter took 1 to 4 bytes. After a cut or a new encoding, we cannot tell how many.
        fewest = width - 3 * sum(not char.isascii() for char in cell)
        for end in range(start + max(fewest, 1), start + width + 1):
            if text[end : end + 1] == " ":
                yield end
        if " " not in cell and (end := text.find(" ", start)) > start + width:
            yield end


def from_header(line: str, next_line: str) -> Layout | None:
    """The layout, if this line is the header of sacct output."""
    if len(set(_KNOWN_NAME.findall(line))) < 2:
        return None
    if is_rule(next_line):
        layout: Layout = FixedWidth(line, plain_signs(next_line))
    else:
        line = _plain(line).rstrip("\n")
        guesses = {
            line[name.end() : name.end() + length]
            for name in list(_KNOWN_NAME.finditer(line))[: len(KNOWN)]
            for length in range(1, _LONGEST_DELIMITER + 1)
        }
        delimiter = max(
            [*_USUAL_DELIMITERS, " ", *sorted(guess for guess in guesses if guess.strip(" "))],
            key=lambda guess: _merit(line, guess),
        )
        layout = Delimited([key_of(name) for name in _split(line, delimiter)], delimiter)
    return layout if len(KNOWN.intersection(layout.fields)) >= 2 else None


def from_rows(fields: list[str], rows: list[str]) -> Layout:
    """With no header, the delimiter is the one that reads the most of these rows."""
    signs = {run for row in rows[:5] for run in re.findall(r"[^\w\n]+", _plain(row))[:200]}
    guesses = [*_USUAL_DELIMITERS, " ", *sorted(run for run in signs if run.strip(" "))]

    def layout(delimiter: str) -> Layout:
        counts = [len(_split(row, delimiter)) for row in rows]
        is_closed = counts.count(len(fields) + 1) > len(rows) / 2
        return Delimited(fields + [""] * is_closed, delimiter)

    def rows_read(guess: Layout) -> tuple[int, int]:
        settled = sum(bool(guess.settled(row)) for row in rows)
        return settled, sum(bool(guess.cells(row)) for row in rows)

    return max(map(layout, guesses), key=rows_read)


def is_header(line: str, layout: Layout) -> bool:
    key = key_of(line)
    return key.startswith(layout.fields[0]) and all(name in key for name in layout.fields)


def is_rule(line: str) -> bool:
    return bool(_RULE.fullmatch(plain_signs(line)))


def _merit(header: str, delimiter: str) -> tuple[int, bool, bool, int]:
    names = trimmed(_split(header, delimiter))
    return (
        len(KNOWN.intersection(map(key_of, names))),
        all(re.fullmatch(r"[^\W_][\w ]*", name) for name in names),
        delimiter in (*_USUAL_DELIMITERS, " "),
        len(delimiter),
    )


def _fits(name: str, cell: str) -> bool:
    return name not in SHAPES or bool(SHAPES[name].fullmatch(cell))


def _extend(
    after: Readings,
    end: int,
    so_far: set[tuple[str, ...]],
    name: str,
    cell: str,
    keeps_blanks: bool = False,
) -> None:
    cell = cell.strip()
    if _fits(name, cell) and len(reached := after.setdefault(end, set())) < 2:
        is_flag = keeps_blanks and name in ONLY_FOR_JOBS
        kept = cell[:1] and "x" if is_flag else _used_part(name, cell)
        reached.update((*cells, kept) for cells in so_far)


def _used_part(name: str, cell: str) -> str:
    """Readings that differ only in what we do not use are the same."""
    if name in IDS and not PART_ID.fullmatch(cell):
        return "." if "." in cell else "+" * cell.endswith("+")
    if name == "state":
        return cell.partition(" ")[0]
    return cell if name in KNOWN else UNSETTLED


def _only(readings: set[tuple[str, ...]]) -> list[str] | None:
    return list(readings.pop()) if len(readings) == 1 else None


def _plain(line: str) -> str:
    return line if line.isascii() else plain_signs(plain_quotes(line))


def _split(line: str, delimiter: str) -> list[str]:
    line = line if line.isascii() else _plain(line)
    if delimiter == " ":
        return re.findall(r"[^ \n]+", line)
    # sacct itself never quotes, but a spreadsheet does. A job's name may hold a stray quote.
    if '"' in line and delimiter in _USUAL_DELIMITERS and (delimiter != "|" or line[0] == '"'):
        try:
            reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
            return [cell.strip() for cell in next(reader)]
        except csv.Error:
            return []
    return [cell.strip() for cell in line.split(delimiter)]
