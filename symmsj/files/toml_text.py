"""TOML as people type it. Valid TOML is read as it is; only invalid TOML is mended."""

import re
import tomllib
from collections.abc import Collection
from typing import Any

from symmsj.errors import InvalidInputError
from symmsj.expressions.names import GREEK
from symmsj.files.reading import key_of, plain_quotes

_KEY = r"[^\W\d][\w -]*?"
_LOOSE_NUMBER = r"[-+−–]?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+−–]?[0-9]+)? ?%?"
_LATEX_LETTER = re.compile(rf"(?<!\\)\\(?:{'|'.join(GREEK.values())})(?![A-Za-z])")


def parse_toml(text: str, known_keys: Collection[str]) -> dict[str, Any]:
    """Floats stay text, so that none of their digits is lost."""
    # Between double quotes, TOML would read \nu as a new line and the symbol u.
    text = re.sub(r'"[^"\n]*"', lambda quoted: _LATEX_LETTER.sub(r"\\\g<0>", quoted[0]), text)
    try:
        return _loads(text)
    except tomllib.TOMLDecodeError:
        pass
    lines = text.split("\n")
    for number, line in enumerate(lines):
        # A line such as "policy: FirstFit(3)" is a slip and no title, and must not be dropped.
        is_slip = any(key_of(line).startswith(key_of(key)) for key in known_keys)
        if not line.lstrip().startswith("#") and (re.search(r"^\s*\[|=", line) or is_slip):
            break
        lines[number] = ""
    if not any(lines):
        lines = text.split("\n")
    try:
        return _loads("\n".join(map(_mended, lines)))
    except tomllib.TOMLDecodeError as error:
        raise InvalidInputError(
            f'malformed TOML: {error}; write key = value, with text and formulas in "quotes"'
        ) from None


def _loads(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=_float_text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError):
        raise InvalidInputError(
            "it nests too deep or holds an overlong number; simplify it"
        ) from None


def _float_text(text: str) -> Any:
    # Otherwise the parser would take inf and nan for symbols.
    return float(text) if text.lstrip("+-") in ("inf", "nan") else text.replace("_", "")


def _mended(line: str) -> str:
    try:
        _loads(line)
    except tomllib.TOMLDecodeError:
        is_curly = '"' not in line and re.search("[“”„«]", line)
        line = re.sub("[“”„‟«»]", '"', line) if is_curly else plain_quotes(line)
        line = re.sub(rf"^\s*({_KEY})\s*=", r'"\1" =', line)
        line = re.sub(rf"=\s*({_LOOSE_NUMBER})\s*(#.*)?$", r'= "\1"', line)
    return line
