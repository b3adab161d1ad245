"""Write NAME.tex for every NAME.toml in this folder, and one_and_k.tex."""

from collections.abc import Iterator
from pathlib import Path

import symmsj as sm

FOLDER = Path(__file__).parent


def documents() -> Iterator[tuple[Path, str]]:
    for source in sorted(FOLDER.glob("*.toml")):
        yield source.with_suffix(".tex"), sm.derive(sm.load(source)).latex(document=True)
    yield FOLDER / "one_and_k.tex", sm.one_and_k().latex(document=True)


if __name__ == "__main__":
    for path, text in documents():
        path.write_text(text, encoding="utf-8")
