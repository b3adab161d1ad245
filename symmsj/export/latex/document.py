"""A result as a short paper: the model, the theorem, its proof, remarks and references."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from symmsj.chains.build import workload_of
from symmsj.chains.gate import has_gate
from symmsj.chains.process import ServiceProcess
from symmsj.export.latex.boxes import escape, mathematics
from symmsj.export.latex.diagram import state_diagram
from symmsj.export.latex.fragment import Page, line_width
from symmsj.export.latex.model_section import model_section
from symmsj.export.latex.tables import captioned, laid_out, tabulars
from symmsj.export.presentation import Presentation
from symmsj.export.proof import EQUATIONS, proof
from symmsj.export.theorem import EXACT_MEAN, present_theorem, theorem
from symmsj.results.passages import Passage, Table, Words
from symmsj.results.quantities import DERIVED, PREDICTION
from symmsj.results.solution import Solution

# Within the 469 pt that one-inch margins leave on letter paper.
DOCUMENT_WIDTH = 450.0

PAPER = (
    "I.~Grosof, Y.~Hong, M.~Harchol-Balter and A.~Scheller-Wolf, \\emph{The RESET and MARC "
    "Techniques, with Application to Multiserver-Job Analysis} (2023)"
)
_SOURCES = {
    "paper": PAPER,
    "stability": r"I.~Grosof, M.~Harchol-Balter and A.~Scheller-Wolf, \emph{Stability for "
    "two-class multiserver-job systems}, arXiv:2010.00631 (2020)",
    "scaling": r"I.~Grosof and H.~Ayhan, \emph{Multiserver-job response time under multilevel "
    "scaling}, arXiv:2505.04754 (2025)",
    "criterion": r"A.~Rumyantsev and E.~Morozov, \emph{Stability criterion of a multiserver model "
    "with simultaneous service}, Annals of Operations Research 252(1), 29--39 (2017)",
    "bursts": r"I.~Grosof, Y.~Hong and M.~Harchol-Balter, \emph{Analysis of Markovian arrivals and "
    "service with applications to intermittent overload}, arXiv:2405.04102 (2024)",
    "manual": r"The symmsj developers, \emph{Method}, in the manual of symmsj "
    r"(\texttt{docs/method.md}), the program that derived this document",
}
_PREAMBLE = r"""\usepackage{amsthm,array}
\IfFileExists{tikz.sty}{\usepackage{tikz}}{} % for the state diagram only
\newtheorem{theorem}{Theorem}
\theoremstyle{definition}
\newtheorem{remark}{Remark}
\setlength{\parskip}{3pt}
\setlength{\tabcolsep}{5pt}
\renewcommand{\arraystretch}{1.25}
\AtBeginDocument{\abovedisplayskip=5pt plus 2pt \belowdisplayskip=5pt plus 2pt}
\makeatletter % Tables and figures stay where they are written.
\newcommand{\inplace}[1]{\par\medskip\minipage{\linewidth}\def\@captype{#1}\upshape}
\renewenvironment{table}{\inplace{table}}{\endminipage\par\medskip}
\renewenvironment{figure}{\inplace{figure}}{\endminipage\par\medskip}
\makeatother"""
_BOUNDS = """Under FCFS the term $O(1)$ in @response_time has an exact formula, and explicit
    bounds. Those are too long for this theorem; they are derived in @manual."""
_APPROXIMATE = """This approximation is exact in value and slope at $λ = 0$, and in its leading term
    as $λ$ rises to $λ*$."""
_OPTIONAL, _REFERENCE = re.compile("(?s)\x02(.*?)\x03"), re.compile("\x04(.*?)\x04")


def wrap_document(title: str, body: list[str], packages: str = "", columns: int = 1) -> str:
    return "\n".join(
        [
            r"\documentclass" + "[twocolumn]" * (columns == 2) + "{article}",
            r"\usepackage[margin=1in]{geometry}",
            r"\usepackage{amsmath}",
            *([packages] if packages else []),
            r"\allowdisplaybreaks",
            r"\setlength{\parindent}{0pt}",
            r"\setlength{\emergencystretch}{4em}",
            r"\begin{document}",
            rf"\begin{{center}}\Large {title}\end{{center}}",
            *body,
            r"\end{document}",
            "",
        ]
    )


def section(title: str) -> str:
    return f"\n\\subsection*{{{title}}}"


class _NumberedPage(Page):
    """It numbers what has a label. References wait, as marks, until every label is known."""

    def __init__(self, shown: Presentation, width: float) -> None:
        super().__init__(shown, width)
        self.labels = {key: rf"\cite{{{key}}}" for key in _SOURCES}

    def prose(self, words: Words) -> list[str]:
        def marked(text: str) -> str:
            text = re.sub(
                r"@(\w+)", "\x04\\1\x04", text.replace("[[", "\x02").replace("]]", "\x03")
            )
            return "\x04".join(
                part if i % 2 else escape(part) for i, part in enumerate(text.split("\x04"))
            )

        return [words.spelled(self.inline, mathematics, "$", marked, self._numbered)] * bool(words)

    def _numbered(self, label: str, formula: str) -> str:
        return (
            f"\n\\begin{{equation}}\\label{{{self.label(label)}}}\n{formula}\n\\end{{equation}}\n"
        )

    def label(self, name: str) -> str:
        if name:
            self.labels[name] = rf"\eqref{{eq:{name}}}"
        return name and f"eq:{name}"

    def passage(self, passage: Passage) -> list[str]:
        return super().passage(passage) + (self._table(passage.table) if passage.table else [])

    def _table(self, table: Table) -> list[str]:
        grids, too_wide = laid_out(table, self)
        parts, first = [], table.columns[0].label
        if grids:
            self.labels |= {c.label: rf"Table~\ref{{tab:{first}}}" for c in table.columns}
            pieces = [p for grid in grids for p in tabulars(grid, ">{$}l<{$}" * len(grid[0]))]
            parts.append(captioned(self.prose(table.caption)[0], first, pieces))
        for label in dict.fromkeys(column.label for column in too_wide):
            equations = [e for c in too_wide if c.label == label for e in c.cells.values()]
            place = self.labels.get(label) if len({c.label for c in table.columns}) == 1 else None
            parts.append(self.display(equations, table.relation, True, self.label(label)))
            self.labels[label] = " and ".join(filter(None, [place, self.labels[label]]))
        return parts

    def environment(self, name: str, passages: Sequence[Passage], title: str = "") -> list[str]:
        # The environment's own name opens the first paragraph.
        body = self.passages([replace(passages[0], title=""), *passages[1:]], _run_in)
        return [rf"\begin{{{name}}}" + f"[{title}]" * bool(title), *body, rf"\end{{{name}}}"]

    def resolved(self, text: str) -> str:
        """Optional words go if what they cite is not in the document."""

        def kept(found: re.Match[str]) -> str:
            return found[1] * all(label in self.labels for label in _REFERENCE.findall(found[1]))

        return _REFERENCE.sub(lambda found: self.labels[found[1]], _OPTIONAL.sub(kept, text))


def document(solution: Solution, only: Iterable[str] = (), columns: int = 1) -> str:
    model, shown = solution.model, present_theorem(solution, only, document=True)
    is_narrow, steps = line_width(columns) < line_width(1), list(proof(shown, model))
    page = _NumberedPage(shown, line_width(columns) if is_narrow else DOCUMENT_WIDTH)
    body = [r"\section{The model}", *model_section(model, page), r"\section{The result}"]
    body += page.environment("theorem", theorem(shown), "approximate" * bool(solution.caveat))
    heading, kind = (
        ("How the formulas were found", "Derivation") if solution.caveat else ("Proof", "")
    )
    body += [rf"\section{{{heading}}}", *page.environment("proof", steps, kind)]
    if isinstance(model, ServiceProcess) and "transitions" in shown.listings and not is_narrow:
        place = body.index(_run_in(EQUATIONS))
        body[place:place] = _figure(model, page)
    if remarks := _remarks(solution, shown, page):
        body += [r"\section{Remarks}", *remarks]
    text = page.resolved("\n".join(body))
    cited = dict.fromkeys(["paper", *re.findall(r"\\cite\{(\w+)\}", text)])
    items = (rf"\bibitem{{{key}}} {_SOURCES[key]}." for key in cited)
    references = [r"\begin{thebibliography}{9}", *items, r"\end{thebibliography}"]
    return wrap_document(shown.title, [text, *references], _PREAMBLE, 1 + is_narrow)


def _run_in(heading: str) -> str:
    return f"\n\\textit{{{heading}.}}"


def _figure(process: ServiceProcess, page: _NumberedPage) -> list[str]:
    if not (diagram := state_diagram(process, page)):
        return []
    page.labels["diagram"] = r"Figure~\ref{fig:chain}"
    caption = "The saturated system. A solid arrow completes a job"
    caption += ", and a dashed arrow does not." if "dashed" in diagram else "."
    if "fill=white" in diagram:
        is_rounded = re.search(r"displaystyle [^$]*\d\.\d", diagram)
        caption += " Each arrow carries its rate" + ", rounded" * bool(is_rounded) + "."
    picture = f"\\ifdefined\\tikzpicture\n{diagram}\n\\else\\fbox{{This picture needs TikZ.}}\\fi"
    figure = rf"\centering {picture}\caption{{{caption}}}\label{{fig:chain}}"
    return [rf"\begin{{figure}}{figure}\end{{figure}}"]


def _remarks(solution: Solution, shown: Presentation, page: _NumberedPage) -> list[str]:
    in_theorem = (PREDICTION, EXACT_MEAN, "burstiness")
    remarks = [shown.sections[n] for n in DERIVED if n in shown.sections and n not in in_theorem]
    if approximation := shown.sections.get("approximate_response_time"):
        approximation[-1] = replace(approximation[-1], after=Words(_APPROXIMATE))
    workload = workload_of(solution.model)
    if workload and has_gate(workload) and shown.sections.keys() & in_theorem[:2] == {PREDICTION}:
        remarks.append([Passage("The bounded term", Words(_BOUNDS))])
    parts = []
    for remark in remarks:
        parts += page.environment("remark", remark, remark[0].title)
    if names := [rf"\texttt{{{escape(name)}}}" for name in shown.omitted]:
        parts.append(f"Left out for length, though symmsj gives them by name: {', '.join(names)}.")
    return parts
