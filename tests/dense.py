"""A slow, dense evaluation of the model that shares no code with the product.

It differentiates each category probability twice and applies the general formulas for a multinomial model: those of
Firth (1993) for the mean adjustment, and of Kenne Pagui, Salvan and Sartori (2017) for the median one.
Parameters are in the reported order: thresholds, location, nominal (column by column) and scale effects.
Where thresholds meet, inverses are taken within the face, and `pull_open` checks the signs of the multipliers.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, special

# G, 1 - G, g and g'
LINKS = {
    "logit": (
        special.expit,
        lambda x: special.expit(-x),
        lambda x: special.expit(x) * special.expit(-x),
        lambda x: -special.expit(x) * special.expit(-x) * np.tanh(x / 2),
    ),
    "probit": (
        special.ndtr,
        lambda x: special.ndtr(-x),
        lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
        lambda x: -x * np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
    ),
    "cloglog": (
        lambda x: -np.expm1(-np.exp(x)),
        lambda x: np.exp(-np.exp(x)),
        lambda x: np.exp(x - np.exp(x)),
        lambda x: np.exp(x - np.exp(x)) - np.exp(2 * x - np.exp(x)),
    ),
    "loglog": (
        lambda x: np.exp(-np.exp(-x)),
        lambda x: -np.expm1(-np.exp(-x)),
        lambda x: np.exp(-x - np.exp(-x)),
        lambda x: np.exp(-2 * x - np.exp(-x)) - np.exp(-x - np.exp(-x)),
    ),
    "cauchit": (
        lambda x: 0.5 + np.arctan(x) / np.pi,
        lambda x: 0.5 - np.arctan(x) / np.pi,
        lambda x: 1 / (np.pi * (1 + x * x)),
        lambda x: -2 * x / (np.pi * (1 + x * x) ** 2),
    ),
}


def linear_design(q, location, nominal, *others):
    """Return the derivatives of threshold s less the linear predictor of row r, indexed by r, s and the parameter."""
    own, each = np.eye(q), np.ones((q, 1))
    blocks = [np.ones((len(location), 1, 1)) * own, -location[:, None] * each, -np.kron(nominal[:, None], own)]
    return np.concatenate([*blocks, *(columns[:, None] * each for columns in others)], axis=2)


@dataclass
class Dense:
    counts: np.ndarray  # (rows, categories)
    location: np.ndarray  # (rows, columns), as are the next two
    nominal: np.ndarray | None = None
    scale: np.ndarray | None = None
    offset: np.ndarray | float = 0.0
    link: str = "logit"
    thresholds: str = "flexible"
    sampled: bool = False  # whether each row is one observation, whose total is its sampling weight

    def __post_init__(self):
        rows, self.q = len(self.counts), self.counts.shape[1] - 1
        self.totals = self.counts.sum(axis=1)
        self.nominal = np.zeros((rows, 0)) if self.nominal is None else self.nominal
        self.scale = np.zeros((rows, 0)) if self.scale is None else self.scale
        self.linear = linear_design(self.q, self.location, self.nominal, 0 * self.scale)
        self.size = self.linear.shape[2]
        self.log_scale = np.hstack([np.zeros((rows, self.size - self.scale.shape[1])), self.scale])

    @cached_property
    def basis(self):
        """J with delta = J theta, where theta is a subset of delta, and the positions of that subset."""
        q, steps = self.q, np.eye(self.q)
        ties, free = np.zeros((0, q)), list(range(q))
        if self.thresholds == "equidistant" and q > 2:
            ties, free = np.diff(steps, 2, axis=0), [0, q - 1]
        if self.thresholds == "symmetric" and q > 2:
            ties, free = np.diff(steps + steps[::-1], axis=0)[: (q - 1) // 2], [*range(q // 2), q - 1]
        block = np.linalg.inv(np.vstack([steps[free], ties]))[:, : len(free)]
        whole, keep = np.eye(self.size), np.ones(self.size, bool)
        for start in [0, *(q + self.location.shape[1] + q * np.arange(self.nominal.shape[1]))]:
            whole[start : start + q, start + np.array(free)] = block
            keep[start : start + q] = np.isin(np.arange(q), free)
        return whole[:, keep], np.flatnonzero(keep)

    def centre(self):
        """Where bias is reduced: the mean of each scale column, or the lower of two values. An offset fixes it at 0."""
        centre = [min(w) if len(set(w)) <= 2 else np.average(w, weights=self.totals) for w in self.scale.T]
        return np.zeros(len(centre)) if np.any(self.offset) or np.allclose(centre, 0) else np.array(centre)

    def at_centre(self, delta):
        """Return the model with centred scale columns, its parameters, and their derivative in theta."""
        centre, (basis, free) = self.centre(), self.basis
        linear = np.arange(self.size) < self.size - len(centre)
        shrink = np.where(linear, np.exp(-centre @ delta[~linear]), 1)
        derivative = np.diag(shrink)
        derivative[np.ix_(linear, ~linear)] = -np.outer((shrink * delta)[linear], centre)
        return replace(self, scale=self.scale - centre), shrink * delta, derivative[free] @ basis

    def eta(self, delta):
        return (self.linear @ delta - np.reshape(self.offset, (-1, 1))) / np.exp(self.log_scale @ delta)[:, None]

    def gaps(self, delta):
        return np.diff(self.linear @ delta, axis=1)

    def closed(self, delta):
        """Marks the interior cells whose thresholds meet. `derivatives` merges them away."""
        if not self.nominal.size:
            return np.zeros((len(self.counts), self.q - 1), bool)
        return np.abs(self.gaps(delta)) < 1e-12 * (10 + np.abs(delta).max()) * np.abs(self.linear).max()

    def closed_rows(self, delta):
        """The rows of A for the closed cells, in theta."""
        return np.diff(self.linear, axis=1)[self.closed(delta)] @ self.basis[0]

    def face(self, delta):
        """A basis of the moves in theta that keep the closed gaps closed."""
        rows = self.closed_rows(delta)
        return linalg.null_space(rows, 1e-10) if len(rows) else np.eye(rows.shape[1])

    def inverse(self, information, delta):
        face = self.face(delta)
        return face @ np.linalg.inv(face.T @ information @ face) @ face.T

    def probabilities(self, delta):
        cdf, survival, _, _ = LINKS[self.link]
        eta = self.eta(delta)
        with np.errstate(over="ignore"):
            from_below = np.diff(cdf(eta), prepend=0, append=1)
            from_above = -np.diff(survival(eta), prepend=1, append=0)
        return np.where(np.column_stack([np.zeros(len(eta)), eta]) > 0, from_above, from_below)

    def derivatives(self, delta):
        """Return pi, its gradient and its Hessian in theta, indexed by row and category."""
        _, _, density, slope = LINKS[self.link]
        eta, w = self.eta(delta), self.log_scale[:, None, :]
        z = self.linear / np.exp(self.log_scale @ delta)[:, None, None] - eta[..., None] * w

        def outer(a, b):
            return a[..., :, None] * b[..., None, :]

        hessian = -outer(z, w) - outer(w, z) - eta[..., None, None] * outer(w, w)
        with np.errstate(over="ignore"):
            first = density(eta)[..., None] * z
            second = slope(eta)[..., None, None] * outer(z, z) + density(eta)[..., None, None] * hessian
        first, second = (np.diff(part, axis=1, prepend=0, append=0) for part in (first, second))
        closed = np.pad(self.closed(delta), ((0, 0), (1, 1)))
        first[closed], second[closed] = 0, 0
        basis = self.basis[0]
        return np.maximum(self.probabilities(delta), 1e-150), first @ basis, basis.T @ second @ basis

    def log_likelihood(self, delta):
        return special.xlogy(self.counts, self.probabilities(delta)).sum()

    def information(self, delta):
        pi, first, _ = self.derivatives(delta)
        return np.tensordot(first * (self.totals[:, None] / pi)[..., None], first, ((0, 1), (0, 1)))

    def std_errors(self, delta):
        """From a QR factor of the weighted gradients, which keeps twice the digits that inverting F would."""
        pi, first, _ = self.derivatives(delta)
        root = (first * np.sqrt(self.totals[:, None] / pi)[..., None]).reshape(-1, first.shape[2])
        face = self.face(delta)
        return np.linalg.norm(self.basis[0] @ face @ np.linalg.inv(np.linalg.qr(root @ face, mode="r")), axis=1)

    def observed_information(self, delta):
        if self.centre().any():
            centred, own, derivative = self.at_centre(delta)
            return derivative.T @ centred.observed_information(own) @ derivative
        pi, first, second = self.derivatives(delta)
        squares = np.einsum("rs,rsi,rsj->ij", self.counts / pi**2, first, first)
        return squares - np.einsum("rs,rsij->ij", self.counts / pi, second)

    def cell_scores(self, delta):
        """The score of one observation in each row and category."""
        pi, first, _ = self.derivatives(delta)
        return first / pi[..., None]

    def score(self, delta, method="ml"):
        """The function whose root `method` finds."""
        if method != "ml" and self.centre().any():
            centred, own, derivative = self.at_centre(delta)
            return centred.score(own, method) @ derivative
        pi, first, second = self.derivatives(delta)
        if method == "ml":
            return np.einsum("rs,rsi->i", self.counts / pi, first)
        information = self.information(delta)
        return self._adjusted(method, pi, first, second, information, self.inverse(information, delta))

    def _adjusted(self, method, pi, first, second, information, inverse):
        w, variance = self.totals, inverse
        if self.sampled:
            variance = inverse @ np.einsum("r,rs,rsi,rsj->ij", w * w, 1 / pi, first, first) @ inverse
        score = np.einsum("rs,rsi->i", self.counts / pi, first)
        score = score + np.einsum("r,rsij,ij,rs,rst->t", w, second, variance, 1 / pi, first, optimize=True) / 2
        if method == "rb":
            return score
        if self.sampled:
            return (
                score
                + information @ (self._third_cumulants(pi, first, second, inverse, variance) / np.diag(variance)) / 6
            )
        slope, bend = first @ inverse, np.einsum("ij,rsik,kj->rsj", inverse, second, inverse, optimize=True)
        terms = slope * (bend / (2 * pi[..., None]) - (slope / pi[..., None]) ** 2 / 6)
        return score - information @ (np.einsum("r,rsj->j", self.totals, terms) / np.diag(inverse))

    def _third_cumulants(self, pi, first, second, inverse, variance):
        """Of each weighted estimate, from the cumulants of the derivatives of l = log pi."""
        w, one = self.totals, first / pi[..., None]
        two = second / pi[..., None, None] - one[..., None] * one[..., None, :]
        cubes, mixed = (
            np.einsum("rs,rsi,rsj,rsk->rijk", pi, one, one, one),
            np.einsum("rs,rsij,rsk->rijk", pi, two, one),
        )
        three = -cubes - mixed - mixed.transpose(0, 1, 3, 2) - mixed.transpose(0, 3, 1, 2)  # Bartlett's identity

        def total(power, tensor, *columns):
            return np.einsum("ijk,it,jt,kt->t", np.tensordot(w**power, tensor, 1), *columns)

        a, v = inverse, variance
        return total(3, cubes, a, a, a) + 6 * total(2, mixed, a, v, a) + 3 * total(1, three, a, v, v)

    def statistic(self, delta, method):
        """U' F^-1 U. Its square root is the distance to the estimate, in standard errors."""
        score = self.score(delta, method)
        face = self.face(delta)
        return score @ face @ np.linalg.solve(face.T @ self.information(delta) @ face, score @ face)

    def pull_open(self, delta, method, width=0.0):
        """How far the score is from -A'lambda with lambda >= 0, across the face. It is 0 if no gap wants to open.

        With a `width`, every gap is first widened by that much, and the score is what is left across the face after
        a scoring step along it.
        """
        if self.centre().any():
            centred, own, _ = self.at_centre(delta)
            return centred.pull_open(own, method, width)
        rows = self.closed_rows(delta)
        if not len(rows):
            return 0.0
        across = linalg.orth(rows.T, 1e-10)
        if width:
            ajar = delta + np.pad(width * np.arange(self.q), (0, self.size - self.q))
            steps = np.linalg.solve(self.information(ajar), across)
            pull = np.linalg.solve(across.T @ steps, self.score(ajar, method) @ steps)
        else:
            pull = (self.score(delta) if method == "ml" else self._limiting_score(delta, method)) @ across
        return optimize.nnls((rows @ across).T, -pull)[1] / (1 + np.linalg.norm(pull))

    def each_stays_closed(self, delta, method, width):
        """Open one gap at a time to `width`, and solve along the face again. Does a scoring step then narrow it?"""
        rows, face, basis = np.unique(self.closed_rows(delta), axis=0), self.face(delta), self.basis[0]
        for row, opening in zip(rows, np.linalg.pinv(rows).T, strict=True):
            roots = (self._root_along(face, delta + width * basis @ opening, method, steps) for steps in (0, 40))
            at = next((root for root in roots if root is not None), None)
            if at is None or not row @ self.inverse(self.information(at), at) @ self.score(at, method) < 1e-5 * width:
                return False
        return True

    def _root_along(self, face, start, method, steps):
        """Solve the equations along the face after some short scoring steps, or return None."""
        moves = self.basis[0] @ face
        try:
            for _ in range(steps):
                move = np.linalg.solve(face.T @ self.information(start) @ face, self.score(start, method) @ face)
                start = start + moves @ move / (3 + np.abs(move).max())
            unit = np.linalg.cholesky(face.T @ self.information(start) @ face)
            root = optimize.root(
                lambda move: np.linalg.solve(unit, self.score(start + moves @ move, method) @ face),
                np.zeros(face.shape[1]),
                options={"eps": 1e-10},
            )
        except np.linalg.LinAlgError:
            return None
        return start + moves @ root.x if np.abs(root.fun).max() < 1e-4 else None

    def _limiting_score(self, delta, method, share=1e-8):
        """The adjusted score with the closed cells kept in, in the limit as they close.

        Such a cell has pi = h phi, for its gap h = A delta and phi = g / sigma. The limit is reached once the gap's
        information, the sum of m phi / h, is all that matters. So h is taken as a small `share` of the sum of m phi.
        """
        closed, basis = self.closed(delta), self.basis[0]
        rows, (row, gap) = self.closed_rows(delta), np.nonzero(closed)

        def log_phi_gradient(at):
            _, _, density, slope = LINKS[self.link]
            eta, w = self.eta(at)[row, gap], self.log_scale[row]
            middle = (self.linear[row, gap] + self.linear[row, gap + 1]) / 2
            z = middle / np.exp(w @ at)[:, None] - eta[:, None] * w
            phi = density(eta) / np.exp(w @ at)
            return phi, np.where(phi[:, None] > 1e-140, ((slope(eta) / density(eta))[:, None] * z - w) @ basis, 0)

        with np.errstate(all="ignore"):
            phi, gradient = log_phi_gradient(delta)
            sides = [[log_phi_gradient(delta + side * 1e-6 * axis)[1] for axis in basis.T] for side in (1, -1)]
        phi, bend = np.maximum(phi, 1e-140), np.moveaxis(np.subtract(*sides) / 2e-6, 0, 2)
        pattern = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
        h = share * np.bincount(pattern, self.totals[row] * phi)[pattern]
        mixed = rows[:, :, None] * gradient[:, None, :]
        pi, first, second = self.derivatives(delta)
        pi[row, gap + 1], first[row, gap + 1] = h * phi, phi[:, None] * (rows + h[:, None] * gradient)
        second[row, gap + 1] = phi[:, None, None] * (
            mixed + mixed.swapaxes(1, 2) + h[:, None, None] * (bend + gradient[:, :, None] * gradient[:, None, :])
        )
        # In axes along and across the face, the inverse keeps the digits of its small entries.
        axes = np.hstack([self.face(delta), linalg.orth(rows.T, 1e-10)])
        turned = first @ axes
        inverse = axes @ np.linalg.inv(np.einsum("r,rs,rsi,rsj->ij", self.totals, 1 / pi, turned, turned)) @ axes.T
        information = np.einsum("r,rs,rsi,rsj->ij", self.totals, 1 / pi, first, first)
        return self._adjusted(method, pi, first, second, information, inverse)

    def covariance(self, information):
        basis = self.basis[0]
        return basis @ np.linalg.inv(information) @ basis.T

    def corrected(self, ml):
        if (centre := self.centre()).any():
            centred, own, _ = self.at_centre(ml)
            linear, tau = np.split(centred.corrected(own), [-len(centre)])
            return np.append(linear * np.exp(centre @ tau), tau)
        return ml + self.basis[0] @ self.inverse(self.information(ml), ml) @ self.score(ml, "rb")

    def solve_others(self, start, position, method):
        """Hold one parameter as it starts, and solve the other equations. For flexible thresholds."""

        def equations(others):
            return np.delete(self.score(np.insert(others, position, start[position]), method), position)

        solution = optimize.root(equations, np.delete(start, position), tol=1e-11)
        assert np.abs(solution.fun).max() < 1e-7
        return np.insert(solution.x, position, start[position])

    def _bordering(self):
        """z above each occupied cell and -z below it."""
        rows = [self.linear[r, s] for r, s in zip(*np.nonzero(self.counts[:, :-1]), strict=True)]
        return np.array(rows + [-self.linear[r, s] for r, s in zip(*np.nonzero(self.counts[:, 1:]), strict=True)])

    def _inequalities(self):
        return np.unique([*self._bordering(), *np.diff(self.linear, axis=1).reshape(-1, self.size)], axis=0)

    def statuses(self):
        """The status of each maximum likelihood estimate, from the range of each d_j over the cone of recession."""
        rows = self._inequalities()

        def reaches(direction):
            return -optimize.linprog(-direction, -rows, np.zeros(len(rows)), bounds=(-1, 1)).fun > 1e-7

        if not reaches(rows.sum(axis=0)):
            return ["finite"] * self.size
        names = {(False, False): "finite", (True, False): "+inf", (False, True): "-inf", (True, True): "undetermined"}
        return [names[reaches(axis), reaches(-axis)] for axis in np.eye(self.size)]

    def recession(self):
        """A direction of recession that gains at least 1 in every inequality in which any gains."""
        rows = self._inequalities()
        costs = np.append(np.zeros(self.size), -np.ones(len(rows)))
        bounds = [(None, None)] * self.size + [(0, 1)] * len(rows)
        found = optimize.linprog(costs, np.hstack([-rows, np.eye(len(rows))]), np.zeros(len(rows)), bounds=bounds).x
        level = linalg.null_space(np.vstack([rows[found[self.size :] < 0.5], np.zeros(self.size)]))
        return level @ level.T @ found[: self.size]

    def varying(self, delta, recession):
        """Marks the parameters that can move from a maximum, in its limit, without changing the likelihood."""
        seen = self._bordering()
        seen = np.vstack([seen[seen @ recession < 0.5], self.log_scale])
        if np.linalg.matrix_rank(seen) == self.size:
            return np.zeros(self.size, bool)
        gaps = np.unique(np.diff(self.linear, axis=1).reshape(-1, self.size), axis=0)
        gaps = gaps[gaps @ recession < 0.5]
        bounds = {"A_ub": -gaps, "b_ub": np.maximum(gaps @ delta, 0), "A_eq": seen, "b_eq": np.zeros(len(seen))}
        return np.array(
            [
                any(optimize.linprog(side * axis, **bounds, bounds=(-1, 1)).fun < -1e-6 for side in (1, -1))
                for axis in np.eye(self.size)
            ]
        )
