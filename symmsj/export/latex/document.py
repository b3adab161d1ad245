"""A whole worked derivation as a LaTeX document, in the order of the paper's Appendix C.2."""

from symmsj.chains.build import Model
from symmsj.chains.process import ServiceProcess
from symmsj.errors import counted
from symmsj.export.description import describe
from symmsj.export.latex.boxes import escape
from symmsj.export.latex.diagram import state_diagram
from symmsj.export.latex.fragment import Page, line_width, ragged
from symmsj.export.presentation import Presentation
from symmsj.results.quantities import QUANTITIES, RESULTS

# Within the 469 pt that one-inch margins leave on letter paper.
DOCUMENT_WIDTH = 450.0

PAPER = (
    "I.~Grosof, Y.~Hong, M.~Harchol-Balter and A.~Scheller-Wolf, \\emph{The RESET and MARC "
    "Techniques, with Application to Multiserver-Job Analysis} (2023)"
)

_INTRODUCTIONS = {
    "transitions": r"Let $\mu_{y,y',a}$ be the rate from $y$ to $y'$ with $a$ completions.",
    "generator": "The entries that are not zero are:",
    "balance_equations": "In steady state the flow out of each state equals the flow into it.",
    "stationary": "The balance equations give the share of time in each state.",
    "threshold": r"The queue is stable for arrival rates $\lambda$ below the completion rate "
    r"$\lambda^* = \sum_y \Pr(Y = y)\, \mu_{y,\cdot,1}$.",
    "departure": "Just after a completion, the state has the distribution "
    r"$\Pr(Y_d = y') = \sum_y \Pr(Y = y)\, \mu_{y,y',1} / \lambda^*$.",
    "delta_recurrence": r"$\Delta(y)$ is how many more jobs complete, in the long run, "
    "from a start in $y$ than from a start in steady state. Condition on the first transition; "
    "the last equation fixes the additive constant.",
    "delta": "The recurrence has one solution.",
    "delta_departure": r"Averaging $\Delta(y)$ over $Y_d$ gives:",
}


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


def document(shown: Presentation, model: Model, columns: int = 1) -> str:
    is_narrow = line_width(columns) < line_width(1)
    page = Page(shown, line_width(columns) if is_narrow else DOCUMENT_WIDTH)
    heading, *details = describe(model, page)
    body = [f"Derived by symmsj, with the method of {PAPER}.", section("Model")]
    lines = [heading + (":" if details else "."), *(rf"\quad {detail}" for detail in details)]
    body.append(ragged(" \\\\\n".join(lines)))
    diagram = None
    if isinstance(model, ServiceProcess) and shown.states:
        body += [section("States"), ragged(f"{_about_states(model)} {page.state_list()}.")]
        if "transitions" in shown.listings and not is_narrow:
            diagram = state_diagram(model, page)
    unwritten = list(shown.definitions)
    for part, equations in shown.listings.items():
        if part == "generator" and "transitions" in shown.listings:
            continue
        if part in RESULTS and unwritten:
            body += [
                section(shown.definitions_title),
                "The results below are written in terms of:",
                page.display(unwritten, shown.relation),
            ]
            unwritten = []
        body += [section(QUANTITIES[part].title), _INTRODUCTIONS[part]]
        if part == "transitions" and not shown.is_explained:
            body[-1] += " A dot in place of an index sums over it."
        body.append(page.display(equations, shown.relation, shown.is_explained))
        if part == "transitions" and diagram:
            key = "A solid arrow completes a job" + (
                "; a dashed one does not." if "dashed" in diagram else "."
            )
            picture = f"\\begin{{center}}\n{diagram}\n\n\\nopagebreak\\small {key}\n\\end{{center}}"
            if shown.is_explained:
                # It floats, or a picture that does not fit would leave part of a page empty.
                picture = f"\\begin{{figure}}[!htbp]\n{picture}\n\\end{{figure}}"
            body.append(f"\\ifdefined\\tikzpicture\n{picture}\n\\fi")
    body += page.passages(shown.passages, section)
    if shown.omitted:
        names = ", ".join(rf"\texttt{{{escape(name)}}}" for name in shown.omitted)
        body += ["", rf"\medskip Left out for length: {names}."]
    tikz = (
        r"\IfFileExists{tikz.sty}{\usepackage{tikz}}{} % for the state diagram only"
        if diagram
        else ""
    )
    return wrap_document(shown.title, body, tikz, 1 + is_narrow)


def _about_states(process: ServiceProcess) -> str:
    count, workload = counted(len(process.states), "state"), process.workload
    if workload is None:
        return f"The service process has {count}:"
    if process.lists_jobs_in_order:
        meaning = (
            "A state lists the oldest jobs by class, in order of arrival. States that behave "
            "alike may be merged."
        )
    else:
        meaning = (
            "A state lists the jobs in service by class, then the need of the job that is "
            "blocked, if any."
        )
    marks = {
        ":": "A phase follows a colon.",
        "^": "A power counts equal jobs.",
        "@": "The pool follows @.",
        "*": "A star marks a paused job that still holds its servers.",
        "|": "The state of the servers follows the bar.",
    }
    notes = [note for mark, note in marks.items() if any(mark in state for state in process.states)]
    opening = "In the saturated system there is always another job waiting."
    return " ".join([opening, meaning, *notes, f"It has {count}:"])
