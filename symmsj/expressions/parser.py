"""A recursive-descent parser for rational expressions and for calls such as Erlang(2, mu).

It builds sympy objects directly and never evaluates code, so every name is just a symbol.

    call    = name [ "(" [ name "=" ] value { "," [ name "=" ] value } ")" ]
    value   = "[" [ value { "," value } ] "]" | sum
    sum     = product { ("+" | "-") product }
    product = signed { ("*" | "/") signed }
    signed  = ("+" | "-") signed | atom [ ("^" | "**") signed ]
    atom    = number [ "%" ] | name | "(" sum ")"
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import sympy

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError, SymmsjError, shown
from symmsj.expressions.names import INFINITY_NAMES, NAME_PATTERN, canonical_name
from symmsj.expressions.size import check_power, check_size

_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("×·⋅", "*") | {"÷": "/"})
_SIGNS |= {0xFEE0 + code: chr(code) for code in range(ord("!"), ord("~"))}  # The full-width forms
_FROM_SUPERSCRIPT = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME_PATTERN}|\*\*|\w+\[|\S")
_END = ""


def parse_expression(text: str) -> sympy.Expr:
    """Read one expression.

    >>> parse_expression("2*μ₁^2 + 50%")
    2*mu_1**2 + 1/2
    """
    parser = _Parser(text)
    expression = parser.sum()
    parser.expect(_END)
    return expression


def parse_call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Read a name and its arguments, which are the texts of expressions or nested lists of them.

    >>> parse_call("HyperExp([q, 1-q], rates=[a, 0.5])")
    ('HyperExp', [['q', '1 - q']], {'rates': ['a', '0.5']})
    """
    parser = _Parser(text)
    name = parser.take()
    arguments = parser.values(")") if parser.accept("(") else []
    parser.expect(_END)
    return name, arguments, parser.keywords


def tokens_of(text: str) -> list[str]:
    plain = plain_signs(unicodedata.normalize("NFC", text))
    plain = re.sub(
        "⁻?[⁰¹²³⁴-⁹]+", lambda raised: "^" + raised[0].translate(_FROM_SUPERSCRIPT), plain
    )
    return _TOKEN.findall(plain)


def tidied(tokens: Iterable[str]) -> str:
    """An expression as it was typed, but for its spaces and the spelling of names and powers."""
    text = ""
    for token in tokens:
        if token in ("+", "-") and text and text[-1] not in "(*/^+- ":
            text += f" {token} "
        else:
            is_name = re.fullmatch(NAME_PATTERN, token)
            text += canonical_name(token) if is_name else token.replace("**", "^")
    return text


def plain_signs(text: str) -> str:
    """Replace typographic signs and full-width characters by those of the keyboard."""
    return text.translate(_SIGNS)


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise LimitError(
                f"{shown(text)} passes {limits.EXPRESSION_LENGTH:,} characters; "
                "give part of it a name of its own"
            )
        self.text = text
        self.tokens = [_END, *reversed(tokens_of(text))]
        self.keywords: dict[str, Any] = {}
        self.depth = 0

    def error(self, problem: str, kind: type[SymmsjError] = InvalidInputError) -> SymmsjError:
        return kind(f"cannot read {shown(self.text)}: {problem}")

    def take(self) -> str:
        return self.tokens.pop() if len(self.tokens) > 1 else _END

    def accept(self, *options: str) -> str | None:
        return self.take() if self.tokens[-1] in options else None

    def expect(self, token: str) -> None:
        found = self.take()
        if found == token:
            return
        if found == _END:
            raise self.error(f"it ends early; add the closing {token!r}")
        if found == ",":
            raise self.error("unexpected ','; write decimals with a point, and no separators")
        if found[0].isalnum() or found[0] in "(\\":
            raise self.error(f"no operator before {shown(found)}; write * for a product")
        raise self.error(f"unexpected {found!r}; use numbers, names, + - * / ^ and parentheses")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.error(f"it nests more than {limits.NESTING} deep; flatten it", LimitError)
        yield
        self.depth -= 1

    def values(self, closing: str) -> list[Any]:
        values = []
        with self.nested():
            while not self.accept(closing):
                if closing == ")" and self.tokens[-2:-1] == ["="]:
                    keyword, _ = self.take().lower(), self.take()
                    if keyword in self.keywords:
                        raise self.error(f"{shown(keyword)} is given twice; keep one")
                    self.keywords[keyword] = self.value()
                else:
                    values.append(self.value())
                if not self.accept(","):
                    self.expect(closing)
                    break
        return values

    def value(self) -> Any:
        if self.accept("["):
            return self.values("]")
        before = self.tokens.copy()
        self.sum()
        return tidied(reversed(before[len(self.tokens) :]))

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return self.bounded(sympy.Add(*terms))

    def product(self) -> sympy.Expr:
        factors = [self.signed()]
        while operator := self.accept("*", "/"):
            factor = self.signed()
            factors.append(factor if operator == "*" else self.power(factor, sympy.S.NegativeOne))
        return self.bounded(sympy.Mul(*factors))

    def signed(self) -> sympy.Expr:
        if sign := self.accept("+", "-"):
            with self.nested():
                return self.signed() if sign == "+" else -self.signed()
        base = self.atom()
        if not self.accept("^", "**"):
            return base
        with self.nested():
            return self.power(base, self.signed())

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if base == 0 and exponent.is_negative:
            raise self.error("it divides by zero; change the denominator")
        try:
            check_power(base, exponent)
        except SymmsjError as error:
            raise self.error(str(error), type(error)) from None
        return base**exponent

    def bounded(self, expression: sympy.Expr) -> sympy.Expr:
        try:
            check_size(expression)
        except SymmsjError as error:
            raise self.error(str(error), type(error)) from None
        return expression

    def atom(self) -> sympy.Expr:
        token = self.take()
        if token == "(":
            with self.nested():
                inner = self.sum()
            self.expect(")")
            return inner
        if re.fullmatch(NUMBER, token):
            return self.number(token) / (100 if self.accept("%") else 1)
        if token.lower() in (*INFINITY_NAMES, "nan"):
            raise self.error(f"{token} is not a finite number; give one, or another name")
        if re.fullmatch(NAME_PATTERN, token):
            if self.tokens[-1] == "(":
                raise self.error(
                    f"{token}(...) is a function, and only rational expressions are allowed; "
                    "use a new symbol for it, or * for a product"
                )
            return sympy.Symbol(canonical_name(token))
        found = "nothing" if token == _END else repr(token)
        raise self.error(f"found {found} where a number, a name or '(' belongs")

    def number(self, token: str) -> sympy.Expr:
        exponent = token.lower().partition("e")[2]
        if len(token) > limits.DIGITS or abs(int(exponent or 0)) > limits.DIGITS:
            raise self.error(f"a number passes {limits.DIGITS:,} digits; rescale it", LimitError)
        return sympy.Rational(Fraction(token))
