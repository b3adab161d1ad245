"""The formulas for needs 1 and k in LaTeX, alone or with their derivation."""

import sympy

from symmsj.export.latex.document import DOCUMENT_WIDTH, PAPER, section, wrap_document
from symmsj.export.latex.fragment import line_width as width_of
from symmsj.export.latex.names import Box, joined
from symmsj.export.latex.typesetter import Typesetter
from symmsj.model.ordering import Ordering
from symmsj.quantities import PREDICTION, QUANTITIES
from symmsj.symbolic.one_and_k import j, k, p_1, parts

_LEGEND = r"Here $p_k = 1 - p_1$, and $H_j = 1 + 1/2 + \dots + 1/j$."

_MODEL = rf"""
There are $k \ge 2$ servers, under FCFS. A job needs one server with probability $p_1$, for a
time $\mathrm{{Exp}}(\mu_1)$, and all $k$ with probability $p_k = 1 - p_1$, for a time
$\mathrm{{Exp}}(\mu_k)$. The method is that of {PAPER}. Grosof and Ayhan (arXiv 2505.04754)
have studied this family, and no novelty is claimed here."""

_STATES = r"""
The simplified saturated system has $k + 1$ states. In $G$ a large job is in service. In
$B_j$, for $0 < j < k$, there are $j$ small jobs in service and a large one is blocked. In $A$
there are $k$ small jobs. Write $B_0$ for $G$. Every transition is a completion:
\begin{itemize}
\item $G$ is left at rate $\mu_k$, for $B_j$ with probability $p_1^j p_k$ and for $A$ with
probability $p_1^k$;
\item $B_j$ is left at rate $j \mu_1$, for $B_{j-1}$;
\item $A$ is left at rate $k \mu_1$, for $A$ with probability $p_1$ and for $B_{k-1}$ with
probability $p_k$.
\end{itemize}"""

_DEPARTURES = r"""
$Y_d$ is the steady state of these jumps. Between two visits to $G$, the chain visits $B_j$
once if at least $j$ small jobs were admitted, which has probability $p_1^j$, and it visits
$A$ on average $p_1^k / p_k$ times. These add up to $1 / p_k$ visits, so
\begin{align*}
\Pr(Y_d = B_j) = p_k\, p_1^j \quad (0 \le j < k), \qquad \Pr(Y_d = A) = p_1^k.
\end{align*}
The mean time between completions is the mean holding time under $Y_d$:"""

_DELTA = r"""
Let $a = \lambda^* / \mu_1$, and $H_j = 1 + 1/2 + \dots + 1/j$. Weighting $Y_d$ by holding
times gives $\Pr(Y = B_j) = \Pr(Y_d = B_j)\, a / j$ for $j > 0$, and $\Pr(Y = A) = \Pr(Y_d =
A)\, a / k$. The forward recurrence reads
\begin{align*}
\Delta(B_j) &= 1 - a / j + \Delta(B_{j-1}), &
\Delta(A) &= 1 - a / k + p_1 \Delta(A) + p_k \Delta(B_{k-1}).
\end{align*}
With $b = (1 - a / k) / p_k$, its solution is
\begin{align*}
\Delta(B_j) - \Delta(G) &= j - a H_j, &
\Delta(A) - \Delta(G) &= b + k - 1 - a H_{k-1}.
\end{align*}
Since $\Delta(Y) = 0$, the constant $\Delta(G)$ drops out of
\begin{align*}
\Delta(Y_d) = \sum_y \bigl(\Pr(Y_d = y) - \Pr(Y = y)\bigr) \bigl(\Delta(y) - \Delta(G)\bigr).
\end{align*}
The factor $p_k$ cancels from $b$, because $1 - p_1^k = p_k (1 + p_1 + \dots + p_1^{k-1})$. So
the result also holds at $p_1 = 1$:"""


def _equations(line_width: float) -> tuple[Typesetter, list[tuple[sympy.Expr, sympy.Expr]]]:
    """The formulas themselves, with each sum, power and harmonic number boxed as one name."""
    names: dict[str, Box] = {}

    def boxed(box: Box) -> sympy.Symbol:
        names[box.tex] = box
        return sympy.Symbol(box.tex)

    threshold, delta = boxed(Box(r"\lambda^*", 11)), boxed(Box(r"\Delta(Y_d)", 28))
    pieces = {
        p_1**j: boxed(Box("p_1^j", 10)),
        p_1**k: boxed(Box("p_1^k", 10)),
        sympy.harmonic(j): boxed(Box("H_j", 13)),
        sympy.harmonic(k - 1): boxed(Box("H_{k-1}", 24)),
    }
    a, b, p_k = sympy.symbols("a b p_k")
    order = [p_k, *list(pieces.values())[:2], k, j, b, a, *list(pieces.values())[2:]]
    typesetter = Typesetter(Ordering(named=order), names, line_width)
    formulas = [formula.xreplace(pieces) for formula in parts(p_k, threshold, a, b)]
    sign = Box(r"\sum_{j=1}^{k-1} ", 20, 2)
    sums = {
        s: boxed(joined(sign, typesetter.box(s.function)))
        for f in formulas
        for s in f.atoms(sympy.Sum)
    }
    typesetter = Typesetter(
        Ordering(named=[*order, *sorted(sums.values(), key=str)]), names, line_width
    )
    return typesetter, list(
        zip([1 / threshold, a, b, delta], (f.xreplace(sums) for f in formulas), strict=True)
    )


def one_and_k_lines(line_width: float) -> list[str]:
    typesetter, equations = _equations(line_width)
    return typesetter.lines(equations)


def one_and_k_fragment() -> str:
    typesetter, equations = _equations(width_of(1))
    return f"{typesetter.display(equations)}\n{_LEGEND}\n"


def one_and_k_document() -> str:
    typesetter, equations = _equations(DOCUMENT_WIDTH)
    body = [section("Model"), _MODEL, section("States"), _STATES]
    body += [section("Stability threshold"), _DEPARTURES, typesetter.display(equations[:1])]
    body += [section("Relative completions"), _DELTA, typesetter.display(equations[1:])]
    body += [
        section("Mean response time"),
        r"For $\lambda < \lambda^*$,",
        "\\begin{align*}",
        r"\mathrm{E}[T] &= \frac{1 + \Delta(Y_d)}{\lambda^* - \lambda} + O(1)",
        "\\end{align*}",
        QUANTITIES[PREDICTION].caveat,
    ]
    return wrap_document("Needs 1 and $k$, for any $k$", [part.strip("\n") for part in body])
