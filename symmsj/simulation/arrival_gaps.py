"""The gaps between arrivals.

Bursty arrivals are uniformized: at each tick of a Poisson clock a job arrives, the mode switches,
or nothing happens. The ticks up to the next arrival are counted by bisection, so a gap is exact
and costs little even if the modes switch a million times within it.
"""

import math

import numpy as np

from symmsj.expressions.conversion import to_float
from symmsj.model.arrivals import Arrivals
from symmsj.simulation.compiling import compiled

# 2 to this power is more ticks than any modes need to forget their start.
_DOUBLINGS = 200
# A run need not visit a mode that has less than this share both of the time and of the jobs.
_NEGLIGIBLE = 1e-6


class Modes:
    """The chain of arrival modes, in floats."""

    def __init__(self, arrivals: Arrivals) -> None:
        names = list(arrivals.weights)
        self.switches = np.zeros((len(names), len(names)))
        for source, target, rate in arrivals.transitions:
            if source != target:
                self.switches[names.index(source), names.index(target)] += to_float(rate)
        self.leaving = self.switches.sum(axis=1)
        # Squaring subtracts nothing, so the steady state is accurate however far apart rates are.
        clock = 2 * self.leaving.max() or 1.0
        powers = [(self.switches + np.diag(clock - self.leaving)) / clock]
        for _ in range(_DOUBLINGS):
            square = powers[-1] @ powers[-1]
            powers.append(square / square.sum(axis=1, keepdims=True))
        self.shares = powers[-1][0]
        weights = np.array([*map(to_float, arrivals.weights.values())])
        self.weights = weights / (self.shares @ weights)

        matters = self.shares * np.maximum(self.weights, 1) > _NEGLIGIBLE
        has_mixed = [(power[matters] >= self.shares / 2)[:, matters].all() for power in powers]
        visits = (self.shares * self.leaving)[matters]
        self.memory = max([2.0 ** has_mixed.index(True) / clock, *(1 / visits[visits > 0])])
        """The time to forget the start, or between visits to a mode if that is longer."""
        if np.ptp(self.weights[matters]) == 0:
            self.memory = 0.0


class Gaps:
    """The gaps of one run, which starts in the modes' steady state. At rate inf they are all 0."""

    def __init__(
        self,
        arrivals: Arrivals | None,
        rate: float,
        generator: np.random.Generator,
        is_compiled: bool = True,
    ) -> None:
        self._rate, self._generator = rate, generator
        self.are_bursty = arrivals is not None and rate < math.inf
        if arrivals is not None and self.are_bursty:
            modes = Modes(arrivals)
            self._mode = int(generator.choice(len(modes.shares), p=modes.shares))
            self._clock, self._chances = _bisection(modes, rate)
            self._fill = compiled(_fill) if is_compiled else _fill

    def draw(self, count: int) -> np.ndarray:
        if self._rate == math.inf:
            return np.zeros(count)
        if not self.are_bursty:
            return self._generator.standard_exponential(count) / self._rate
        ticks = np.empty(count)
        self._mode = self._fill(self._generator, self._chances, self._mode, ticks)
        return self._generator.standard_gamma(ticks) / self._clock


def _bisection(modes: Modes, rate: float) -> tuple[float, np.ndarray]:
    """The clock's rate, and cumulative chances as [level, mode, option].

    Option 0 is an arrival in the next 2^level ticks. Option 1 + m is none, and mode m after them.
    Below the top level, it is given that a job arrives in twice that many.
    """
    busy = modes.leaving + rate * modes.weights
    clock = busy.max()
    arrives = rate * modes.weights / clock
    passes = (modes.switches + np.diag(clock - busy)) / clock
    levels: list[np.ndarray] = []
    # The top level spans about a mean gap, and a thousandth or more of the longest lull.
    while 2 ** (len(levels) + 1) <= clock / rate or arrives.min() < 1e-3:
        levels.append(np.column_stack([arrives, passes * arrives]))
        arrives, passes = arrives + passes @ arrives, passes @ passes
        # Rounding would otherwise double at each level.
        total = arrives + passes.sum(axis=1)
        arrives, passes = arrives / total, passes / total[:, None]
    sums = np.cumsum([*levels, np.column_stack([arrives, passes])], axis=2)
    return clock, sums / np.where(sums[..., -1:] > 0, sums[..., -1:], 1)


def _fill(generator: np.random.Generator, chances: np.ndarray, mode: int, ticks: np.ndarray) -> int:
    """Fill in the ticks that each gap takes. Returns the mode at the last arrival."""
    top = len(chances) - 1
    for gap in range(len(ticks)):
        level, count = top, 1.0
        while level >= 0:
            chance, option = generator.random(), 0
            while chance >= chances[level, mode, option]:
                option += 1
            if option:
                mode, count = option - 1, count + 2.0**level
            if level < top or not option:
                level -= 1
        ticks[gap] = count
    return mode
