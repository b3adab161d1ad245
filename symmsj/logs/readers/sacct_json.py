"""`sacct --json`, read one job at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError, shown
from symmsj.files.fences import FENCE
from symmsj.files.reading import Lines
from symmsj.logs.readers.job_tally import Tally
from symmsj.logs.readers.sacct import SUPERSEDED, UNFINISHED, RowReader

OPENING = re.compile(r'\s*(\[\s*)?(\{\s*("|\}|$)|(?<=\[)\s*$)')

_FIELDS = "jobid state submit start end elapsedraw reqcpus reqnodes alloctres"
_BLOCK = 2**16
_SPACE = re.compile(r"[\s\x1a]*")
# Longer than any number or word that the end of a block could cut in two.
_MARGIN = 40


def read_json(pieces: Lines, first_line: int, tally: Tally) -> None:
    reader, stream = RowReader(_FIELDS.split(), tally), _Stream(pieces, first_line)
    for line, job in _jobs(stream, tally):
        try:
            reader.read(line, _cells(job))
        except (ValueError, TypeError, OverflowError):
            tally.malformed(line)
    reader.parts.close()


def _jobs(stream: "_Stream", tally: Tally) -> Iterator[tuple[int, Any]]:
    """Several outputs may follow one another, and jq may have left a list of jobs, or bare jobs."""
    while sign := stream.peek():
        if sign == "[":
            yield from ((stream.line, stream.value()) for _ in stream.items("[]"))
            continue
        line, others = stream.line, {}
        for _ in stream.items("{}"):
            key = str(stream.value()).lower()
            stream.expect(":")
            if key == "jobs" and stream.peek() == "[":
                yield from ((stream.line, stream.value()) for _ in stream.items("[]"))
            else:
                others[key] = stream.value()
        if "job_id" in others:
            yield line, others
        elif errors := others.get("errors"):
            tally.sacct_error = shown(errors)


def _cells(job: Any) -> list[str]:
    """A job as the row that sacct would print."""
    submitted, start, end, elapsed = (
        _number(job, "time", key) for key in ("submission", "start", "end", "elapsed")
    )
    if elapsed is None and end is None:
        raise ValueError(job)
    # One state until Slurm 23.02, and then a list.
    current = _at(job, "state", "current") or ""
    states = [str(state).upper() for state in (current if isinstance(current, list) else [current])]
    allocated = ",".join(
        f"{_at(tres, 'type')}/{_at(tres, 'name') or ''}".rstrip("/")
        + f"={_number(tres, 'count') or 0}"
        for tres in _at(job, "tres", "allocated") or ()
    )
    numbers = (
        *(moment and int(moment) for moment in (submitted, start, end)),
        end - start if elapsed is None and start and end else elapsed,
        *(_number(job, "required", "CPUs"), _number(job, "allocation_nodes")),
    )
    # A run that ended in a requeue can be listed as PENDING too.
    telling = SUPERSEDED if end and set(states) & set(SUPERSEDED) else UNFINISHED
    state = next((state for state in states if state in telling), states[0])
    # Steps lie within their job, so only the parts of a heterogeneous job need an ID.
    leader, offset = (int(_number(job, "het", key) or 0) for key in ("job_id", "job_offset"))
    name = f"{leader}+{offset}" if leader else ""
    # Slurm writes 0 for a time yet to come.
    return [name, state, *(str(number or "") for number in numbers), allocated]


def _at(value: Any, *keys: str) -> Any:
    for key in keys:
        if not isinstance(value, dict):
            return None
        spelt = key if key in value else next((k for k in value if k.lower() == key.lower()), None)
        value = value.get(spelt)
    return value


def _number(table: Any, *keys: str) -> float | None:
    value = _at(table, *keys)
    # Newer versions wrap a number that may be unset.
    if isinstance(value, dict):
        is_unset = _at(value, "set") is False or _at(value, "infinite")
        value = None if is_unset else _at(value, "number")
    return None if value is None else float(value)


class _Stream:
    """JSON text of any length, of which only a block and the value in hand are in memory."""

    def __init__(self, pieces: Lines, first_line: int) -> None:
        self._pieces, self._text, self._at, self.line = pieces, "", 0, first_line
        self._decode = json.JSONDecoder(strict=False).raw_decode

    def peek(self) -> str:
        """The next sign, or "" at the end."""
        while True:
            self._move(_SPACE.match(self._text, self._at).end())  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def expect(self, signs: str) -> str:
        if not (sign := self.peek()) or sign not in signs:
            raise self._error(f"expecting {' or '.join(map(repr, signs))}")
        self._move(self._at + 1)
        return sign

    def items(self, brackets: str) -> Iterator[None]:
        """Stop before each item, for the caller to read it."""
        self.expect(brackets[0])
        if self.peek() == brackets[1]:
            self.expect(brackets[1])
            return
        while True:
            self.peek()
            yield
            if self.expect("," + brackets[1]) != ",":
                return

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_cut = error.pos + _MARGIN > len(self._text) or "Unterminated" in error.msg
                if not (is_cut and self._read_more()):
                    self._move(error.pos)
                    raise self._error(error.msg.lower().removesuffix(" starting at")) from None
            except (RecursionError, ValueError):
                raise self._error("it nests too deep or holds an overlong number") from None
            else:
                if end + _MARGIN <= len(self._text) or not self._read_more():
                    self._move(end)
                    return value

    def _move(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        held = len(self._text) - self._at
        if held > limits.RESULT_BYTES:
            raise LimitError(
                f"line {self.line}: one job passes {limits.RESULT_BYTES:,} characters; "
                "leave its steps out with sacct -X"
            )
        block, size = [], 0
        for _, piece in self._pieces:
            block.append("\n" if piece[0] in "`~" and FENCE.fullmatch(piece) else piece)
            if (size := size + len(piece)) > max(_BLOCK, held):
                break
        if block:
            self._text, self._at = self._text[self._at :] + "".join(block), 0
        return bool(block)

    def _error(self, problem: str) -> InvalidInputError:
        return InvalidInputError(
            f"line {self.line}: the JSON is malformed or cut short ({problem}); "
            "write it again with sacct --json"
        )
