"""Linear programmes written with dictionaries, and the point of a polyhedron nearest a target."""

from collections import defaultdict
from math import inf

import numpy as np
from scipy.optimize import linprog, nnls


def combined(*weighted):
    """Σ weight × terms, over (weight, terms) pairs."""
    total = defaultdict(float)
    for weight, terms in weighted:
        for name, coefficient in terms.items():
            total[name] += weight * coefficient
    return dict(total)


def value(terms, point):
    return sum(coefficient * point.get(name, 0.0) for name, coefficient in terms.items())


class Polyhedron:
    """`bounds` maps each variable to (low, high); `rows` are (terms, low, high)."""

    def __init__(self, bounds, rows):
        self.bounds, self.rows = dict(bounds), list(rows)

    def cut(self, *rows):
        return Polyhedron(self.bounds, [*self.rows, *rows])

    def maximise(self, objective):
        """(value, point). The value is −inf if there is no point, and inf if there is no limit."""
        names = [*self.bounds, None]  # linprog wants at least one variable
        at = {name: index for index, name in enumerate(names)}
        matrix = np.zeros((len(self.rows) + 1, len(names)))
        for row, terms in enumerate([*(terms for terms, _, _ in self.rows), objective]):
            for name, coefficient in terms.items():
                matrix[row, at[name]] = coefficient
        matrix, gain = matrix[:-1], matrix[-1]
        low, high = (np.array([row[end] for row in self.rows], float) for end in (1, 2))
        equal = low == high
        above, below = ~equal & (low > -inf), ~equal & (high < inf)
        constraints = {
            "A_ub": np.vstack([matrix[below], -matrix[above]]),
            "b_ub": np.concatenate([high[below], -low[above]]),
            "A_eq": matrix[equal],
            "b_eq": low[equal],
            "bounds": [*self.bounds.values(), (0, 0)],
            "options": {"presolve": False},
        }
        outcome = linprog(-gain, **constraints)
        if outcome.status == 0:
            return -outcome.fun, dict(zip(self.bounds, outcome.x.tolist(), strict=False))
        if outcome.status == 2 or linprog(0 * gain, **constraints).status == 2:
            return -inf, None
        assert outcome.status in (3, 4), outcome.message
        return inf, None

    def point(self):
        return self.maximise({})[1]

    def extent(self, terms):
        return -self.maximise(combined((-1, terms)))[0], self.maximise(terms)[0]

    def nearest(self, expressions, targets):
        """The values of the expressions that are nearest the targets by least squares (Wolfe's method).

        The nearest point in the hull of the corners found so far is exact. An LP then gives the corner that lies
        furthest on the target's side of it, until none does.
        """
        targets = np.array(targets, float)

        def offset(point):
            return np.array([value(terms, point) for terms in expressions]) - targets

        corners = [offset(self.point())]
        reach = np.linalg.norm(corners[0]) + 1
        boxed = self.cut(*((e, t - reach, t + reach) for e, t in zip(expressions, targets, strict=True)))
        best = corners[0]
        while (distance := np.linalg.norm(best)) > 1e-9:
            corner = offset(boxed.maximise(combined(*zip(-1e3 * best / distance, expressions, strict=True)))[1])
            if best @ (best - corner) <= 1e-11 * reach * distance:
                break
            corners.append(corner)
            columns = np.array(corners).T
            weights = nnls(np.vstack([columns / reach, np.ones(len(corners))]), [*(0 * best), 1], maxiter=10_000)[0]
            best = columns @ weights / weights.sum()
            if np.linalg.norm(best) >= distance:
                break
        return (best + targets).tolist()
