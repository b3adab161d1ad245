"""Write NAME.tex for every NAME.toml in this folder, and the theorem of each family."""

from collections.abc import Iterator
from pathlib import Path

import symmsj as sm

FOLDER = Path(__file__).parent


def documents() -> Iterator[tuple[Path, str]]:
    for source in sorted(FOLDER.glob("*.toml")):
        yield source.with_suffix(".tex"), sm.derive(sm.load(source)).latex(document=True)
    classes = [sm.JobClass(need, f"p_{need}", "Exp(mu)") for need in (1, 2, 4)]
    equal_rates = sm.equal_rates(sm.Workload("k", classes))
    yield FOLDER / "equal_rates.tex", equal_rates.latex(document=True)
    yield FOLDER / "one_and_k.tex", sm.one_and_k().latex(document=True)
    yield FOLDER / "two_classes.tex", sm.two_classes().latex(document=True)


if __name__ == "__main__":
    for path, text in documents():
        path.write_text(text, encoding="utf-8")
