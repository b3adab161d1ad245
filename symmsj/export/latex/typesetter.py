"""Expressions as LaTeX that fits the line. It needs amsmath only.

A formula becomes chunks, each as large as a line allows, and lines are filled with chunks. So a
term is split only if it cannot stand on a line of its own. No \\left or \\right is used, since
those cannot span lines.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy

from symmsj.export.latex.boxes import SCRIPT, Box, joined, mathematics, name_box
from symmsj.expressions.operators import ErlangC, Exceeds, Larger, Mean, Quotient, Smaller
from symmsj.expressions.ordering import Ordering, Power, Term, is_summation
from symmsj.expressions.plain_printer import as_decimal, rounded_text
from symmsj.results.passages import Equation

_DIGIT, _SIGN, _RELATION, _INDENT, _THIN_SPACE = 5.0, 12.3, 13.4, 10.0, 1.7
_SIGMA = 18.0
_DIGITS_PER_CHUNK = 10
_MOST_COLUMNS, _COLUMN_GAP = 4, 14.0
# amsmath reads a whole display into memory, twice.
_LINES_PER_DISPLAY = 300
# Parentheses around something of height 0, 1 and 2.
_PARENTHESES = [("(", ")", 3.9), (r"\bigl(", r"\bigr)", 4.6), (r"\biggl(", r"\biggr)", 7.4)]

_FUNCTIONS = {ErlangC: Box("C", 8), Larger: Box(r"\max", 21), Smaller: Box(r"\min", 19)}


class Chunk(NamedTuple):
    box: Box
    opener: str = ""
    """What goes before it if it starts a line."""
    starts_line: bool = False


class Typesetter:
    def __init__(self, ordering: Ordering, names: Mapping[str, Box], line_width: float) -> None:
        self._ordering, self._names, self.line_width = ordering, names, line_width

    def box(self, expression: sympy.Expr, is_index: bool = False) -> Box:
        """The whole expression on one line."""
        terms = self._ordering.terms(expression, is_index)
        return joined(*(joined(_sign(t, i), self._term(t)) for i, t in enumerate(terms)))

    def inline(self, expression: sympy.Expr) -> str:
        """For use between dollar signs, in a ragged-right paragraph."""
        if (box := self.box(expression)).width <= self.line_width / 2:
            return box.tex
        chunks = self._chunks(expression, self.line_width / 2)
        return r"\allowbreak ".join(chunk.box.tex for chunk in chunks)

    def display(
        self, equations: Sequence[Equation], relation: str = "=", is_list: bool = False
    ) -> str:
        lines = (is_list and self._side_by_side(equations)) or self.lines(equations, relation)
        parts = (
            lines[i : i + _LINES_PER_DISPLAY] for i in range(0, len(lines), _LINES_PER_DISPLAY)
        )
        return "\n".join(
            "\\begin{align*}\n" + " \\\\\n".join(part) + "\n\\end{align*}" for part in parts
        )

    def _side_by_side(self, equations: Sequence[Equation]) -> list[str]:
        """Rows of as many equations as fit, or none if only one would."""
        cells = [
            (self.box(left), joined(self.box(right), *(chunk.box for chunk in _decimal(right))))
            for left, right in equations
        ]
        for count in range(min(_MOST_COLUMNS, len(cells)), 1, -1):
            columns = (zip(*cells[i::count], strict=True) for i in range(count))
            width = sum(max(box.width for box in side) for column in columns for side in column)
            if width + count * (_RELATION + _COLUMN_GAP) <= self.line_width:
                texts = [f"{left.tex} &= {right.tex}" for left, right in cells]
                return [" & ".join(texts[i : i + count]) for i in range(0, len(texts), count)]
        return []

    def lines(self, equations: Sequence[Equation], relation: str = "=") -> list[str]:
        """Rows to align: at the equals signs if the left sides are short, else flush left."""
        lefts = [self.box(left) for left, _ in equations]
        margin = max((left.width for left in lefts), default=0)
        is_aligned = margin <= 0.35 * self.line_width
        room = self.line_width - (margin if is_aligned else 0) - _RELATION - _INDENT
        lines = []
        for (left, right), left_box in zip(equations, lefts, strict=True):
            first, *rest = self._chunks(right, room - _SIGN)
            chunks = [
                Chunk(
                    joined(
                        Box(" " * (not is_aligned) + f"{mathematics(relation)} ", _RELATION),
                        first.box,
                    )
                ),
                *rest,
                *_decimal(right),
            ]
            if not is_aligned:
                chunks = self._chunks(left, room - _SIGN) + chunks
            head, *tail = _filled(chunks, room + _RELATION)
            lines.append(f"{left_box.tex} &{head}" if is_aligned else f"&{head}")
            lines += [rf"&\quad {line}" for line in tail]
        return lines

    def _power(self, power: Power) -> Box:
        base, exponent = power
        if base.is_Symbol:
            box = self._names.get(base.name) or name_box(base.name)
            if exponent != 1 and "^" in box.tex:
                box = _parenthesized(box)
        elif base.is_Float:
            box = _scientific(rounded_text(base))
        elif base.is_Add or (base.is_Pow and exponent != 1):
            box = _parenthesized(self.box(base))
        else:
            box = self._operator(base)
        if exponent == 1:
            return box
        raised = joined(box, _exponent(exponent))
        # An exponent stands over a subscript, which is at least one digit wide.
        has_subscript = "_{" in box.tex and box.tex.endswith("}")
        return raised._replace(width=raised.width - 3.5 * has_subscript)

    def _operator(self, call: sympy.Expr) -> Box:
        if is_summation(call):
            body = self.box(call.args[0])
            return joined(self._sigma(call), _parenthesized(body) if call.args[0].is_Add else body)
        first, *rest = (self.box(argument, is_index=True) for argument in call.args)
        if call.is_Pow:
            base = first if call.base.is_Symbol or call.base.is_Integer else _parenthesized(first)
            return joined(base, Box(f"^{{{rest[0].tex}}}", SCRIPT * rest[0].width))
        if isinstance(call, Quotient):
            top = _parenthesized(first) if call.args[0].is_Add else first
            bottom = rest[0] if call.args[1].is_Atom else _parenthesized(rest[0])
            return joined(Box(r"\lfloor ", 4.5), top, Box("/", 5), bottom, Box(r" \rfloor", 4.5))
        if isinstance(call, Exceeds):
            return joined(Box("[", 3), first, Box(" > ", _RELATION), rest[0], Box("]", 3))
        if isinstance(call, Mean):
            left, right = (r"\biggl[", r"\biggr]") if first.height == 2 else "[]"
            return joined(Box(rf"\mathrm{{E}}{left}", 13), first, Box(right, 6))
        listed = joined(first, *(joined(Box(", ", 5), box) for box in rest))
        name = _FUNCTIONS.get(call.func) or name_box(call.func.__name__)
        return joined(name, _parenthesized(listed))

    def _sigma(self, total: sympy.Expr) -> Box:
        if not isinstance(total, sympy.Sum):
            return Box(r"\sum_y ", _SIGMA, 2)
        index, first, last = (self.box(part, is_index=True) for part in total.limits[0])
        width = max(_SIGMA, SCRIPT * (index.width + 8 + first.width), SCRIPT * last.width)
        return Box(rf"\sum_{{{index.tex} = {first.tex}}}^{{{last.tex}}} ", width + _THIN_SPACE, 2)

    def _product(self, number: int, powers: list[Power], is_bare: bool = False) -> Box:
        if is_bare and number == 1 and len(powers) == 1 and powers[0][1] == 1:
            return self.box(powers[0][0])
        boxes = [_integer(number)] if number != 1 or not powers else []
        for box in map(self._power, powers):
            if boxes:
                # A word needs room, or it runs into its neighbours.
                has_word = r"\times" in boxes[-1].tex or any(
                    b.tex.startswith((r"\mathrm", r"\text", r"\Pr", r"\Delta"))
                    for b in (box, boxes[-1])
                )
                boxes.append(Box(r"\, ", _THIN_SPACE) if has_word else Box(" ", 0))
            boxes.append(box)
        return joined(*boxes)

    def _term(self, term: Term) -> Box:
        if term.bottom == 1 and not term.below:
            return self._product(term.top, term.above)
        top = self._product(term.top, term.above, is_bare=True)
        if top.height == 2:
            # Fractions inside a numerator would shrink, so their sum stands beside the fraction.
            return joined(
                self._term(term._replace(above=term.above[:-1])), self._power(term.above[-1])
            )
        bottom = self._product(term.bottom, term.below, is_bare=True)
        return Box(
            rf"\frac{{{top.tex}}}{{{bottom.tex}}}",
            max(top.width, bottom.width) + 2.4 + 2 * _THIN_SPACE,
            2,
        )

    def _chunks(self, expression: sympy.Expr, room: float) -> list[Chunk]:
        chunks: list[Chunk] = []
        follows_split = False
        for position, term in enumerate(self._ordering.terms(expression)):
            box = self._term(term)
            fits = box.width + _SIGN <= room
            first, *rest = [Chunk(box)] if fits else self._split(term, room - _SIGN)
            # A term that takes several lines has them to itself, so the eye can find its ends.
            starts_line = bool(position) and (follows_split or not fits)
            chunks += [Chunk(joined(_sign(term, position), first.box), "", starts_line), *rest]
            follows_split = not fits
        return chunks

    def _split(self, term: Term, room: float) -> list[Chunk]:
        """A short fraction, times each factor that did not fit in it."""
        short = term._replace(top=1, above=[], bottom=1, below=[])
        factors: list[list[Chunk]] = []
        for field, number, exponent in (("top", term.top, 1), ("bottom", term.bottom, -1)):
            if _integer(number).width <= room / 2:
                short = short._replace(**{field: number})  # type: ignore[arg-type]
            else:
                factors.append(_enclosed(list(_digits(number)), exponent))
        for powers, kept, sign in ((term.above, short.above, 1), (term.below, short.below, -1)):
            for base, exponent in powers:
                kept.append((base, exponent))
                if self._term(short).width > 0.6 * room:
                    kept.pop()
                    factors.append(self._factor(base, sign * exponent, room))
        chunks = [] if (box := self._term(short)).tex == "1" else [Chunk(box)]
        for first, *rest in factors:
            chunks += [Chunk(joined(Box(" ", _THIN_SPACE), first.box), r"\times"), *rest]
        return chunks

    def _factor(self, base: sympy.Expr, exponent: int, room: float) -> list[Chunk]:
        if is_summation(base):
            sigma, body = self._sigma(base), base.args[0]
            inner = (
                self._factor(body, 1, room - sigma.width)
                if body.is_Add
                else self._chunks(body, room - sigma.width)
            )
            return [Chunk(joined(sigma, inner[0].box)), *inner[1:]]
        if not base.is_Add and exponent > 0:
            return [Chunk(self._power((base, exponent)))]
        # The margin leaves room for the parentheses and the exponent.
        inner = self._chunks(base, room - 30) if base.is_Add else [Chunk(self.box(base))]
        return _enclosed(inner, exponent)


def _sign(term: Term, position: int) -> Box:
    if position:
        return Box(" - " if term.is_negative else " + ", _SIGN)
    return Box("-", 7.8) if term.is_negative else Box("", 0)


def _integer(number: int) -> Box:
    return Box(str(number), _DIGIT * len(str(number)))


def _decimal(formula: sympy.Expr) -> list[Chunk]:
    """The value of a fraction that cannot be read at a glance."""
    if not formula.is_Rational or formula.q < 10:
        return []
    text, is_exact = as_decimal(formula, 6)
    return [Chunk(joined(Box(" = " if is_exact else r" \approx ", _RELATION), _scientific(text)))]


def _scientific(text: str) -> Box:
    digits, _, exponent = text.partition("e")
    box = Box(digits, 3 + _DIGIT * len(digits))
    if exponent:
        box = joined(box, Box(r" \times 10", _SIGN + 2 * _DIGIT), _exponent(int(exponent)))
    return box


def _digits(number: int) -> Iterator[Chunk]:
    """An integer longer than a line. A hooked arrow marks where its digits go on."""
    digits = str(number)
    for start in range(0, len(digits), _DIGITS_PER_CHUNK):
        part = digits[start : start + _DIGITS_PER_CHUNK]
        yield Chunk(Box(part, _DIGIT * len(part)), r"{\hookrightarrow}")


def _exponent(exponent: int) -> Box:
    return Box(
        f"^{{{exponent}}}", SCRIPT * _DIGIT * len(str(exponent)) + (3 if exponent < 0 else 0.5)
    )


def _parenthesized(box: Box) -> Box:
    left, right, width = _PARENTHESES[box.height]
    return Box(left + box.tex + right, box.width + 2 * width, max(box.height, 1))


def _enclosed(chunks: list[Chunk], exponent: int) -> list[Chunk]:
    left, right, width = _PARENTHESES[max(1, *(chunk.box.height for chunk in chunks))]
    closing = Box(right, width) if exponent == 1 else joined(Box(right, width), _exponent(exponent))
    chunks[0] = chunks[0]._replace(box=joined(Box(left, width, 1), chunks[0].box))
    chunks[-1] = chunks[-1]._replace(box=joined(chunks[-1].box, closing))
    return chunks


def _filled(chunks: Iterable[Chunk], room: float) -> list[str]:
    lines, used = [""], 0.0
    for box, opener, starts_line in chunks:
        if lines[-1] and (starts_line or used + box.width > room):
            lines.append(opener + (box.tex if opener else box.tex.lstrip()))
            used = box.width + (_SIGN if opener else 0)
        else:
            lines[-1] += box.tex
            used += box.width
    return lines
