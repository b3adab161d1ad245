"""The two singular linear systems of a Markov chain, solved to an accuracy that is checked.

With P the jump chain, they are z (I - P) = 0 for the visits and (I - P) h = b for relative values.
A direct or an iterative solver gives only corrections. Residuals are formed edge by edge, with no
1 - P(y, y') in them, so rates that lie many orders apart lose nothing.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from symmsj.chains.graph import sparse_matrix
from symmsj.errors import ComputationError
from symmsj.progress import progress

# Bounds on the flops of a factorization: cheaper than iterating, and bearable as a last resort.
_CHEAP, _BEARABLE = 2e9, 2e11
_MOST_ROUNDS = 40
_TOLERANCE = 1e-9
_RESTART, _MOST_RESTARTS = 50, 20


class JumpChain:
    """Edges between distinct nodes, with probabilities, and one closed class."""

    def __init__(
        self,
        size: int,
        sources: np.ndarray,
        targets: np.ndarray,
        chances: np.ndarray,
        recurrent: np.ndarray,
    ) -> None:
        self._size, self._recurrent = size, recurrent
        self._sources, self._targets, self._chances = sources, targets, chances
        jumps = sparse_matrix(chances, sources, targets, (size, size))
        self._matrix = (sparse.eye_array(size) - jumps).tocsr()
        self._cost = _factorization_cost(self._matrix)
        self.is_direct = self._cost <= _CHEAP
        self.residual = 0.0
        """The largest imbalance that is left, relative to the size of the solution."""

    def visits(self, holding_times: np.ndarray) -> np.ndarray:
        """The share of jumps that leave each node."""
        is_recurrent = np.isin(np.arange(self._size), self._recurrent)

        def imbalance(visits: np.ndarray) -> np.ndarray:
            flows = visits[self._sources] * self._chances
            nodes = np.concatenate([self._targets, self._sources])
            return _sums_without_rounding(nodes, np.concatenate([flows, -flows]), self._size)

        def change(step: np.ndarray, visits: np.ndarray) -> float:
            # A node that is seldom visited can still hold most of the time.
            time = abs(step) @ holding_times / (abs(visits) @ holding_times or np.nan)
            return max(time, abs(step).sum() / abs(visits).sum())

        def start() -> np.ndarray:
            return (
                (np.arange(self._size) == self._pinned[0]) * 1.0
                if self.is_direct
                else is_recurrent * 1.0
            )

        visits = self._refined(start, imbalance, change, transposed=True)
        visits = np.maximum(visits, 0) * is_recurrent
        return visits / visits.sum()

    def values(self, rewards: np.ndarray, importance: np.ndarray) -> np.ndarray:
        """A solution of h = rewards + P h, accurate on average over `importance` as well."""

        def imbalance(values: np.ndarray) -> np.ndarray:
            gains = self._chances * (values[self._targets] - values[self._sources])
            return rewards + np.bincount(self._sources, gains, self._size)

        def change(step: np.ndarray, values: np.ndarray) -> float:
            mean = abs(step) @ importance / (1 + abs(values) @ importance)
            return max(mean, abs(step).max() / (1 + abs(values).max()))

        return self._refined(lambda: np.zeros(self._size), imbalance, change, transposed=False)

    def _refined(
        self,
        start: Callable[[], np.ndarray],
        imbalance: Callable[[np.ndarray], np.ndarray],
        change: Callable[[np.ndarray, np.ndarray], float],
        transposed: bool,
    ) -> np.ndarray:
        solution = start()
        for _ in range(_MOST_ROUNDS):
            correct = self._by_factors if self.is_direct else self._by_iteration
            step = correct(imbalance(solution), transposed)
            if step is None or not np.isfinite(step).all():
                break
            solution = solution + step
            residual = abs(imbalance(solution)).max() / (1 + abs(solution).max())
            if change(step, solution) <= _TOLERANCE and residual <= _TOLERANCE:
                self.residual = max(self.residual, float(residual))
                return solution
        if not self.is_direct and self._cost <= _BEARABLE:
            self.is_direct = True
            return self._refined(start, imbalance, change, transposed)
        raise _not_converged()

    @cached_property
    def _pinned(self) -> tuple[int, linalg.SuperLU]:
        """The busiest node, and the factors of I - P with it held fixed.

        Holding a rare node fixed would make the system all but singular.
        """
        damped = _factors(self._matrix + 1e-10 * sparse.eye_array(self._size))
        busy = damped.solve(np.ones(self._size), trans="T")
        root = int(self._recurrent[np.argmax(busy[self._recurrent])])
        is_root = (np.arange(self._size) == root) * 1.0
        others = sparse.diags_array(1 - is_root)
        return root, _factors(others @ self._matrix @ others + sparse.diags_array(is_root))

    def _by_factors(self, imbalance: np.ndarray, transposed: bool) -> np.ndarray:
        root, factors = self._pinned
        step = factors.solve(imbalance, trans="T" if transposed else "N")
        step[root] = 0
        return step

    @cached_property
    def _onward(self) -> linalg.SuperLU:
        """The edges to later nodes: a Gauss-Seidel sweep, which settles all admissions at once."""
        return _factors(sparse.triu(self._matrix), "NATURAL")

    def _by_iteration(self, imbalance: np.ndarray, transposed: bool) -> np.ndarray | None:
        matrix = self._matrix.T.tocsr() if transposed else self._matrix
        # Adding the mean moves the zero eigenvalue to 1 and leaves the others where they are.
        operator = linalg.LinearOperator(matrix.shape, lambda v: matrix @ v + v.mean(), dtype=float)
        sweep = linalg.LinearOperator(
            matrix.shape, lambda v: self._onward.solve(v, "T" if transposed else "N"), dtype=float
        )
        with progress("solving", None, "iterations") as advance:
            step, failure = linalg.gmres(
                operator,
                imbalance,
                M=sweep,
                rtol=1e-10,
                restart=_RESTART,
                maxiter=_MOST_RESTARTS // 4 if self._cost <= _BEARABLE else _MOST_RESTARTS,
                callback=lambda _: advance(1),
                callback_type="pr_norm",
            )
        return None if failure else step


def _not_converged() -> ComputationError:
    return ComputationError(
        "the float solver did not converge, since parts of the chain barely communicate; "
        "use derive(...).evaluate for exact values, or simulate"
    )


def _factors(matrix: sparse.sparray, order: str = "MMD_AT_PLUS_A") -> linalg.SuperLU:
    try:
        # The diagonal of an M-matrix is a safe pivot, so the order can serve sparsity alone.
        return linalg.splu(matrix.tocsc(), order, 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise _not_converged() from None


def _factorization_cost(matrix: sparse.csr_array) -> float:
    """The flops of a factorization in a band ordering, which a good ordering rarely exceeds."""
    pattern = sparse.csr_array(abs(matrix) + abs(matrix.T))
    rank = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = rank - np.minimum.reduceat(rank[pattern.indices], pattern.indptr[:-1])
    return float((widths.astype(float) ** 2).sum())


def _sums_without_rounding(nodes: np.ndarray, terms: np.ndarray, size: int) -> np.ndarray:
    """The sum for each node, in about twice the working precision (Rump's extraction)."""
    grid = np.ldexp(4.0, np.frexp(np.bincount(nodes, abs(terms), size))[1])[nodes]
    coarse = (terms + grid) - grid
    return np.bincount(nodes, coarse, size) + np.bincount(nodes, terms - coarse, size)
