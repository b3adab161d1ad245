"""A small chain as a TikZ picture, with its states on a circle."""

import math

from symmsj.chains.process import ServiceProcess
from symmsj.export.latex.fragment import Page

_MOST_STATES = 8
# Past these, rates on the arrows would overlap, so they are left to the list of transitions.
_MOST_LABELLED_STATES = 4
_WIDEST_RATE = 60
_WIDEST_STATE = 60


def state_diagram(process: ServiceProcess, page: Page) -> str | None:
    """None if the chain is too large to draw."""
    count = len(process.states)
    if count > _MOST_STATES or any(box.width > _WIDEST_STATE for box in page.states.values()):
        return None
    rates = [page.box(transition.rate) for transition in process.transitions]
    is_labelled = count <= _MOST_LABELLED_STATES and all(
        rate.width <= _WIDEST_RATE for rate in rates
    )
    radius = 0.0 if count == 1 else 2.4 if count <= 3 else 3.6 if is_labelled else 2.7
    angles = [
        round((180 if count == 2 else 90 + 180 / count) - 360 * i / count) for i in range(count)
    ]
    lines = [
        rf"\node[state] (y{i}) at ({radius * math.cos(math.radians(angle)):.2f},"
        rf"{radius * math.sin(math.radians(angle)):.2f}) {{${box.tex}$}};"
        for i, (angle, box) in enumerate(zip(angles, page.states.values(), strict=True))
    ]
    drawn = set()
    for transition, rate in zip(process.transitions, rates, strict=True):
        source, target = process.index(transition.source), process.index(transition.target)
        # A pair of states can be joined twice: with a completion and without.
        is_second = (source, target) in drawn
        drawn.add((source, target))
        if source == target:
            angle = angles[source] + (70 if is_second else 0)
            shape = f"out={angle + 20},in={angle - 20},loop,min distance=10mm"
            placing = f"anchor={angle + 180}"
        else:
            shape = f"bend left={40 if is_second else 14}"
            placing = f"auto,pos={0.3 if count > 3 else 0.5}"
        style = "" if transition.completions else ",dashed"
        label = rf" node[rate,{placing}] {{${rate.tex}$}}" if is_labelled else ""
        lines.append(rf"\path (y{source}) edge[{shape}{style}]{label} (y{target});")
    options = (
        r"->,>=stealth,shorten >=1pt,state/.style={draw,rounded corners=8pt,inner sep=5pt},"
        r"rate/.style={font=\small,inner sep=1.5pt}"
    )
    return "\n".join([rf"\begin{{tikzpicture}}[{options}]", *lines, r"\end{tikzpicture}"])
