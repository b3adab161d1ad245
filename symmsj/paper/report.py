"""The verdicts on the paper, as text, JSON and LaTeX."""

import json
import re
import textwrap
from collections import Counter
from dataclasses import asdict, dataclass

from symmsj.export.latex.boxes import escape, name_box
from symmsj.export.latex.document import PAPER, section, wrap_document

HOLDS, ERRATUM, FAILS = "holds", "erratum", "FAILS"

_COURTESY = "These are slips of presentation. None of them touches the paper's theorems."
_HEADINGS = ("place", "claim", "printed value", "derived value", "verdict")
_TEXT_WIDTHS = (12, 28, 44, 36, 7)
_LATEX_WIDTHS = (0.13, 0.2, 0.3, 0.24, 0.08)

# How the names in claims.toml are shown: as text, and in LaTeX.
_NAMES = {
    "threshold": ("λ*", r"\lambda^*"),
    "threshold_sat": ("λ*", r"\lambda^*"),
    "threshold_full": ("λ*_Sat", r"\lambda^*_{\mathrm{Sat}}"),
    "Delta_Yd": ("Δ(Y_d)", r"\Delta(Y_d)"),
    "Delta_Yd_full": ("Δ_Sat(Y_d)", r"\Delta_{\mathrm{Sat}}(Y_d)"),
    "Delta_next": ("Δ(y')", r"\Delta(y')"),
    "prediction": ("E[T] - O(1)", r"\mathrm{E}[T] - O(1)"),
    "rate": ("μ(y,y',a)", r"\mu_{y,y',a}"),
    "rate_out": ("μ(y,·,·)", r"\mu_{y,\cdot,\cdot}"),
    "rate_done": ("μ(y,·,1)", r"\mu_{y,\cdot,1}"),
    "rate_in": ("μ(·,y,·)", r"\mu_{\cdot,y,\cdot}"),
    "rate_in_done": ("μ(·,y,1)", r"\mu_{\cdot,y,1}"),
    "flow_in": ("E[μ(Y,y,·)]", r"\mathrm{E}[\mu_{Y,y,\cdot}]"),
    "flow_in_done": ("E[μ(Y,y,1)]", r"\mathrm{E}[\mu_{Y,y,1}]"),
    "full_done_11": ("μ([1,1],·,1)", r"\mu_{[1,1],\cdot,1}"),
    "G_Delta": ("G∘Δ(y)", r"G \circ \Delta(y)"),
    "G_f": ("G∘f(q,y)", r"G \circ f(q,y)"),
    "n": ("q", "q"),
    "sum": ("Σ", r"\sum_{y',a}"),
    "share_1": ("p_1", "p_1"),
    "share_2": ("p_2", "p_2"),
    "state_count": ("count", r"\text{count}"),
    "unused_rate": ("E[Σ μ u]", r"\mathrm{E}[\sum \mu u]"),
    "mean_queue": ("E[Q]", r"\mathrm{E}[Q]"),
    "mean_c0": ("E[c_0]", r"\mathrm{E}[c_0]"),
    "R_squared": ("R²", "R^2"),
}
_FUNCTIONS = {"Y": ("Y", "Y"), "Yd": ("Y_d", "Y_d"), "Delta": ("Δ", r"\Delta")}


@dataclass(frozen=True)
class Finding:
    place: str
    claim: str
    left: str | None
    """What the printed value is said to equal. None for a list of states."""
    printed: str
    derived: str
    verdict: str
    tolerance: str | None = None
    correction: str | None = None
    counterexample: str | None = None
    remark: str | None = None


@dataclass(frozen=True)
class Report:
    findings: tuple[Finding, ...]
    denominator: str
    """What D abbreviates."""

    @property
    def passed(self) -> bool:
        """Whether every claim holds or is a confirmed erratum."""
        return all(finding.verdict != FAILS for finding in self.findings)

    @property
    def errata(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.verdict == ERRATUM)

    def summary(self) -> str:
        counts = Counter(finding.verdict for finding in self.findings)
        verdicts = f"{counts[HOLDS]} hold, {counts[ERRATUM]} are errata, {counts[FAILS]} fail"
        return f"{len(self.findings)} claims: {verdicts}."

    def text(self) -> str:
        lines = _text_row(_HEADINGS) + _text_row(tuple("-" * width for width in _TEXT_WIDTHS))
        for f in self.findings:
            lines += _text_row(
                (f.place, f.claim, _printed(f, latex=False), _derived(f, latex=False), f.verdict)
            )
        lines += ["", f"D = {self.denominator}"]
        for f in self.errata:
            lines += ["", f"Erratum in {f.place}: {f.claim}"]
            for label, value in zip(
                ("printed", "counterexample", "correction", "remark"),
                _about(f, latex=False),
                strict=True,
            ):
                lines += textwrap.wrap(
                    value, 120, initial_indent=f"  {label + ':':<16}", subsequent_indent=" " * 18
                )
        return "\n".join([*lines, "", *[_COURTESY] * bool(self.errata), self.summary(), ""])

    def json(self) -> str:
        data = {
            "passed": self.passed,
            "D": self.denominator,
            "claims": [asdict(f) for f in self.findings],
            "note": _COURTESY,
        }
        return json.dumps(data, indent=2, ensure_ascii=False) + "\n"

    def latex(self) -> str:
        """A whole document."""
        columns = "".join(
            rf">{{\raggedright\arraybackslash}}p{{{width}\textwidth}}" for width in _LATEX_WIDTHS
        )
        rows = [
            " & ".join(
                [
                    escape(f.place),
                    escape(f.claim),
                    _printed(f, latex=True),
                    _derived(f, latex=True),
                    f.verdict,
                ]
            )
            + r" \\"
            for f in self.findings
        ]
        body = [f"Claims of {PAPER}, against what symmsj derives. {self.summary()}"]
        body.append(f"Here $D = {_spelled(self.denominator, latex=True)}$.")
        for f in self.errata:
            printed, counterexample, correction, remark = _about(f, latex=True)
            body.append(section(escape(f"Erratum in {f.place}: {f.claim}")))
            body.append(
                rf"{{\raggedright Printed: {printed}\\ Correction: {correction}\\ "
                rf"{counterexample} {remark}\par}}"
            )
        body += ["", r"\medskip " + _COURTESY * bool(self.errata), section("All claims")]
        body += [r"\footnotesize\setlength{\tabcolsep}{2pt}\renewcommand{\arraystretch}{1.4}"]
        body += [
            rf"\begin{{longtable}}{{{columns}}}",
            " & ".join(_HEADINGS) + r" \\ \hline\endhead",
            *rows,
            r"\end{longtable}",
        ]
        return wrap_document("Verification of the paper", body, r"\usepackage{array,longtable}")

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Report of {self.summary()[:-1]}>"


def _text_row(cells: tuple[str, ...]) -> list[str]:
    columns = [
        textwrap.wrap(cell, width, break_on_hyphens=False)
        for cell, width in zip(cells, _TEXT_WIDTHS, strict=True)
    ]
    return [
        "  ".join(
            f"{''.join(column[i : i + 1]):<{width}}"
            for column, width in zip(columns, _TEXT_WIDTHS, strict=True)
        ).rstrip()
        for i in range(max(map(len, columns)))
    ]


def _equation(left: str, right: str, latex: bool) -> str:
    text = _spelled(f"{left} = {right}", latex)
    return f"${text}$" if latex else text


def _states(text: str, latex: bool) -> str:
    return (
        " ".join(f"${state}$" for state in text.replace("∅", r"\emptyset").split())
        if latex
        else text
    )


def _printed(finding: Finding, latex: bool) -> str:
    if finding.left is None:
        return _states(finding.printed, latex)
    within = f" (within {finding.tolerance})" if finding.tolerance else ""
    return _equation(finding.left, finding.printed, latex) + within


def _derived(finding: Finding, latex: bool) -> str:
    if finding.left is None:
        return _states(finding.derived, latex)
    if finding.derived.endswith("cases"):
        return finding.derived
    return f"${_spelled(finding.derived, latex)}$" if latex else _spelled(finding.derived, latex)


def _about(erratum: Finding, latex: bool) -> list[str]:
    left, prose = erratum.left or "", escape if latex else str
    return [
        _equation(left, erratum.printed, latex),
        prose(erratum.counterexample or ""),
        _equation(left, erratum.correction or "", latex),
        prose(erratum.remark or ""),
    ]


def _spelled(formula: str, latex: bool) -> str:
    """A transcribed formula, symbol for symbol. Parsing it would tidy away what was printed."""

    def state(digits: str) -> str:
        return digits if digits == "y" else f"[{','.join(digits)}]"

    def name(found: re.Match[str]) -> str:
        head, *indices = found[0].removeprefix("full_").split("_")
        if found[0] in _NAMES:
            return _NAMES[found[0]][latex]
        if head in _FUNCTIONS:
            return f"{_FUNCTIONS[head][latex]}({state(indices[0])})"
        if head == "rate":
            return (r"\mu_{{{},{},1}}" if latex else "μ({},{},1)").format(*map(state, indices))
        return (
            name_box(found[0]).tex
            if latex
            else found[0].replace("lambda", "λ").replace("mu_", "μ_")
        )

    # Names may hold a star, so products are marked first.
    text = re.sub(r"[A-Za-z]\w*", name, formula.replace("*", "\0"))
    if not latex:
        return text.replace("\0", "·")
    text = re.sub(r" \0 |\0(?=[0-9])", r" \\cdot ", text)
    return text.replace("\0", r"\,\allowbreak ").replace("/", r"/\allowbreak ")
