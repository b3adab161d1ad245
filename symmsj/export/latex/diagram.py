"""A small chain as a TikZ picture, in which each rate interrupts its own arrow.

A place is a complex number, in points. A rectangle is its centre and the offset of a corner.
"""

from itertools import combinations, permutations, product
from typing import Any

import numpy as np

from symmsj.chains.process import ServiceProcess
from symmsj.export.latex.boxes import NOTHING, Box, joined, text_box
from symmsj.export.latex.fragment import Page

# By the number of states, the widest rate that stays on its arrow in each try. At 0 none is shown.
_WIDEST_RATES = dict.fromkeys(range(6), (130, 60, 20)) | {6: (130, 0), 7: (0,), 8: (0,)}
_PAGE, _SPREADS = 225 + 130j, (85 + 50j, 120 + 65j, 150 + 80j, 185 + 80j, 200 + 98j)
# Crowding is the length for which an arrow runs close to others. A crossing takes 10 or more.
_CLEARANCE, _MOST_CROWDING, _COLLISION = 5, 36, 1000
# Each in order of preference: angles in degrees, and the steps along an arrow for its label.
_BENDS, _LOOPS = (0, 14, -14, 26, -26, 40, -40, 60, -60), (90, 270, 0, 180, 45, 135, 225, 315)
_SPOTS, _STEPS = [24, 20, 28, 16, 32, 12, 36], np.linspace(0, 1, 49)
_BEZIER = np.array([c * _STEPS**i * (1 - _STEPS) ** (3 - i) for i, c in enumerate((1, 3, 3, 1))])
_STYLE = r"x=1pt,y=1pt,>=stealth,inner sep=2pt,font=\fontsize{9}{14}\selectfont"


def state_diagram(process: ServiceProcess, page: Page) -> str | None:
    """None if it would be a tangle. Rates that do not fit go to a key; a large chain has none."""
    count = len(process.states)
    if count not in _WIDEST_RATES or len(process.transitions) > 3 * count + 2:
        return None
    ends = [(process.index(t.source), process.index(t.target)) for t in process.transitions]
    # A measured rate is a long fraction, which reads better as a decimal.
    is_measured, rounded = (lambda n: n.is_Rational and n.q > 99), (lambda n: n.evalf(6))
    rates = [page.box(t.rate.replace(is_measured, rounded)) for t in process.transitions]
    corners = np.array([max(box.width + 8, 32) / 2 + 10j for box in page.states.values()])
    ring = -np.exp(-2j * np.pi * (np.arange(count) + 0.5 * (count > 2)) / count)
    row_between_hubs = [np.r_[1j, np.linspace(-1, 1, count - 2), -1j]] if count > 4 else []
    layouts = [_untangled(places, ends) for places in (*row_between_hubs, ring)]
    for widest, layout, spread in product(_WIDEST_RATES[count], layouts, _SPREADS):
        long = dict.fromkeys(rate for rate in rates if rate.width > widest > 0)
        key = {rate: text_box(f"({chr(ord('a') + i)})") for i, rate in enumerate(long)}
        labels = [key.get(rate, rate) if widest else NOTHING for rate in rates]
        centres = spread.real * layout.real + 1j * spread.imag * layout.imag
        room = _PAGE - sum(16j if rate.height == 2 else 8j for rate in key) - 4j * bool(key)
        arrows = _routed(centres, corners, ends, labels, room)
        if not arrows or any(joined(*row).width > 2 * _PAGE.real - 8 for row in key.items()):
            continue
        lines = [rf"\begin{{tikzpicture}}[{_STYLE}]"]
        for centre, corner, box in zip(centres, corners, page.states.values(), strict=True):
            size = f"minimum width={2 * corner.real:.1f}pt,minimum height=20pt"
            lines.append(rf"\node[draw,rounded corners,{size}] at {_at(centre)} {{${box.tex}$}};")
        for (curve, spot), step, box in zip(arrows, process.transitions, labels, strict=True):
            path = "{} .. controls {} and {} .. {}".format(*map(_at, curve))
            lines.append(rf"\draw[->{',dashed' * (not step.completions)}] {path};")
            if box.tex:
                lines.append(rf"\node[fill=white] at {_at(spot)} {{$\displaystyle {box.tex}$}};")
        if key:
            rows = r"\\".join(rf"${name.tex}\ \displaystyle {r.tex}$" for r, name in key.items())
            lines.append(rf"\node[below=4,align=left] at (current bounding box.south) {{{rows}}};")
        return "\n".join([*lines, r"\end{tikzpicture}"])
    return None


def _at(place: complex) -> str:
    return f"({round(place.real, 1) + 0},{round(place.imag, 1) + 0})"


def _gap(offset: Any, corner: Any) -> Any:
    """How far a point at this offset from a rectangle's centre lies outside it."""
    return np.maximum(abs(offset.real) - corner.real, abs(offset.imag) - corner.imag)


def _rim(corner: complex, ray: Any) -> Any:
    """Where a ray from a rectangle's centre leaves it."""
    return ray / np.maximum(abs(ray.real) / corner.real, abs(ray.imag) / corner.imag)


def _untangled(places: Any, ends: list[tuple[int, int]]) -> Any:
    """The order with the fewest straight arrows over arrows or states, then the least length."""
    a, b, c, d = np.ix_(places, places, places, places)
    separates = ((c - a) * (b - a).conj()).imag * ((d - a) * (b - a).conj()).imag < -1e-9
    crosses = separates & separates.transpose(2, 3, 0, 1)
    states_met = (abs(a - c) + abs(c - b) < abs(a - b) + 1e-9).sum(axis=(2, 3))
    lengths = states_met + abs(places - places[:, None]) / 50
    orders = np.array([*permutations(range(len(places)))]).T
    pairs = {(min(pair), max(pair)) for pair in ends}
    costs = sum(lengths[orders[i], orders[j]] for i, j in pairs)
    costs += sum(crosses[tuple(orders[[*one, *other]])] for one, other in combinations(pairs, 2))
    return places[orders[:, np.round(costs, 6).argmin()]]


def _courses(centres: Any, corners: Any, source: int, target: int, is_mutual: bool) -> Any:
    """The control points of each curve that an arrow may take. Mutual arrows are never straight."""
    span = centres[target] - centres[source]
    turns = np.exp(1j * np.radians(_BENDS[is_mutual:] if span else _LOOPS))
    out, back = (span * turns, -span / turns) if span else (turns * (26 + 13j), turns * (26 - 13j))
    start = centres[source] + _rim(corners[source], out)
    end = centres[target] + _rim(corners[target], back)
    reach = abs(end - start) / abs(3 * span) if span else 1
    return np.array([start, start + reach * out, end + reach * back, end]).T


def _routed(
    centres: Any, corners: Any, ends: list[tuple[int, int]], labels: list[Box], room: complex
) -> list[tuple[Any, complex]]:
    """Each arrow and its label in turn take their best place. Empty if any still collides."""
    is_near = _gap(centres - centres[:, None], corners + corners[:, None]) < 20
    if is_near.sum() > len(centres) or _gap(centres, room - corners).max() > 0:
        return []
    sizes = [complex(box.width / 2 + 2, 15 if box.height == 2 else 7) for box in labels]
    arrows: dict[int, tuple[Any, complex]] = {}
    for is_last, (i, (source, target)) in product((False, False, True), enumerate(ends)):
        arrows.pop(i, None)
        # The far point keeps this from being empty.
        taken = np.concatenate([[9 * room], *(curve @ _BEZIER for curve, _ in arrows.values())])
        placed = [(spot, sizes[j]) for j, (_, spot) in arrows.items() if labels[j].tex]
        middles, extents = np.array([*zip(centres, corners + 3 + 3j, strict=True), *placed]).T
        curves = _courses(centres, corners, source, target, (target, source) in ends)
        points = curves @ _BEZIER
        gaps = _gap(points[..., None] - middles, extents)
        # An arrow may touch its own two states, but not enter them.
        gaps[..., [source, target]] += 3.1 + _CLEARANCE
        is_close = abs(points[..., None] - taken) < _CLEARANCE
        crowding = (is_close.any(axis=2) * abs(np.gradient(points, axis=1))).sum(axis=1).round(3)
        hits = (gaps.min(axis=2) < _CLEARANCE) | (_gap(points, room) > 0)
        # No arrow may come close to the head of another.
        hits |= is_close[..., :: len(_STEPS)].any(axis=2) | is_close[:, -1:].any(axis=2)
        costs = crowding + _COLLISION * (hits.any(axis=1) | (crowding > _MOST_CROWDING))
        spots = points[:, _SPOTS]
        if source == target:
            spots = spots[:, :1] + _rim(sizes[i], spots[:, :1] - centres[source])
        free = _gap(spots[..., None] - np.r_[taken, middles], np.r_[0 * taken, extents] + sizes[i])
        is_bad = (free.min(axis=2) < _CLEARANCE) | (_gap(spots, room - sizes[i]) > 0)
        # Widths err on the wide side, so a long label would drift from the side of its loop.
        is_bad |= (source == target) & (abs((spots - points[:, _SPOTS[:1]]).real) > 30)
        preference = np.add.outer(3 * np.arange(len(curves)), np.arange(spots.shape[1]))
        costs = costs[:, None] + preference + _COLLISION * is_bad * bool(labels[i].tex)
        if is_last and costs.min() >= _COLLISION:
            return []
        course, spot = np.unravel_index(costs.argmin(), costs.shape)
        arrows[i] = curves[course], spots[course, spot]
    return [*arrows.values()]
