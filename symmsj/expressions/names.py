"""Parameter names: their one spelling, and their natural order."""

import re
import unicodedata
from functools import lru_cache

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError, shown

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _GREEK_NAMES.split(), strict=True))
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}

INFINITY_NAMES = ("inf", "infinity", "oo", "∞", "\\infty")
# A subscript may be LaTeX's or an index. Exp[2] and Sqrt[2] are Mathematica's calls, and no names.
_SUBSCRIPT = r"(?<=_)\{(?:\\[a-z]+\{\w+\}|[\w\\, ]+)\}|\[[\w, ]+\]"
NAME_PATTERN = rf"(?!(?i:exp|log|sqrt)\[)\\?[^\W\d]\w*(?:{_SUBSCRIPT}|(?<=_)\\[A-Za-z]+)?"

# Word processors and web pages slip these in unseen.
PLAIN_SPACES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b\u200e\u200f")
)

# Controls, line breaks, marks that reorder the text around them, and codes that are no characters.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_SUBSCRIPTS = re.compile("_?([₀-₉ₐ-ₜᵢⱼ]+)")


def canonical_name(text: str) -> str:
    r"""The spelling under which a name binds.

    >>> canonical_name("μ₁"), canonical_name("μ_1"), canonical_name("mu_1")
    ('mu_1', 'mu_1', 'mu_1')
    >>> canonical_name(r"\mu_{1}"), canonical_name("mu[1, 2]")
    ('mu_1', 'mu_1_2')
    """
    name = unicodedata.normalize("NFKC", _SUBSCRIPTS.sub(r"_\1", text.strip()))
    if re.fullmatch(NAME_PATTERN, name):
        name = re.sub(r"\\[a-z]+\{|[\\{}\] ]", "", re.sub(r"_?\[|,", "_", name))
    name = "".join(GREEK.get(letter, letter) for letter in name)
    if not name.isidentifier():
        raise InvalidInputError(
            f"{shown(text)} is not a name; use letters, digits and _, starting with a letter"
        )
    return _short_enough(name)


def label(value: object, what: str) -> str:
    """The name of a class, state, pool or resource: any printable text on one line."""
    text = unicodedata.normalize("NFC", str(value).translate(PLAIN_SPACES)).strip()
    # str.isprintable would refuse joined emoji, some flags, and whatever is newer than Python.
    is_blank = all(unicodedata.category(char) in ("Cf", "Mn", "Zs") for char in text)
    if value is None or is_blank or _UNPRINTABLE.search(text):
        raise InvalidInputError(f"{what} {shown(value)} must be printable text on one line")
    return _short_enough(text)


def _short_enough(name: str) -> str:
    if len(name) > limits.NAME_LENGTH:
        raise LimitError(
            f"the name {shown(name)} passes {limits.NAME_LENGTH} characters; shorten it"
        )
    return name


@lru_cache(maxsize=4096)
def natural_key(name: str) -> tuple[tuple[str, int], ...]:
    """A sort key that puts mu_2 before mu_10."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", name)
    return (*((text, int(digits or -1)) for text, digits in parts), (name, 0))
