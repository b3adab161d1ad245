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

ARRIVAL_RATE_NAMES = ("lambda", "arrival_rate")
INFINITY_NAMES = ("inf", "infinity", "oo", "∞")
NAME_PATTERN = r"[^\W\d]\w*"

_SUBSCRIPTS = re.compile("_?([₀-₉ₐ-ₜᵢⱼ]+)")


def canonical_name(text: str) -> str:
    """The spelling under which a name binds.

    >>> canonical_name("μ₁"), canonical_name("μ_1"), canonical_name("mu_1")
    ('mu_1', 'mu_1', 'mu_1')
    """
    name = unicodedata.normalize("NFKC", _SUBSCRIPTS.sub(r"_\1", text.strip()))
    name = "".join(GREEK.get(letter, letter) for letter in name)
    if not name.isidentifier():
        raise InvalidInputError(
            f"{shown(text)} is not a name; use letters, digits and _, starting with a letter"
        )
    return _short_enough(name)


def label(value: object, what: str) -> str:
    """The name of a class, state, pool or resource: any printable text on one line."""
    text = unicodedata.normalize("NFC", str(value)).strip()
    if value is None or not text or not text.isprintable():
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
