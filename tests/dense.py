"""A slow, dense evaluation of the model that shares no code with the product.

It differentiates each category probability twice and applies the general formulas for a multinomial model: those of
Firth (1993) for the mean adjustment, and of Kenne Pagui, Salvan and Sartori (2017) for the median one.
Parameters are in the reported order: thresholds, location, nominal (column by column) and scale effects.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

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


@dataclass
class Dense:
    counts: np.ndarray  # (rows, categories)
    location: np.ndarray  # (rows, columns), as are the next two
    nominal: np.ndarray | None = None
    scale: np.ndarray | None = None
    offset: np.ndarray | float = 0.0
    link: str = "logit"
    thresholds: str = "flexible"

    def __post_init__(self):
        rows, self.q = len(self.counts), self.counts.shape[1] - 1
        self.totals = self.counts.sum(axis=1)
        self.nominal = np.zeros((rows, 0)) if self.nominal is None else self.nominal
        self.scale = np.zeros((rows, 0)) if self.scale is None else self.scale
        self.linear = np.array(
            [
                [
                    [*own, *-self.location[r], *-np.kron(self.nominal[r], own), *0 * self.scale[r]]
                    for own in np.eye(self.q)
                ]
                for r in range(rows)
            ]
        )
        self.size = self.linear.shape[2]
        self.log_scale = np.hstack([np.zeros((rows, self.size - self.scale.shape[1])), self.scale])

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

    def eta(self, delta):
        return (self.linear @ delta - np.reshape(self.offset, (-1, 1))) / np.exp(self.log_scale @ delta)[:, None]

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
        basis = self.basis()[0]
        return np.maximum(self.probabilities(delta), 1e-150), first @ basis, basis.T @ second @ basis

    def log_likelihood(self, delta):
        return special.xlogy(self.counts, self.probabilities(delta)).sum()

    def information(self, delta):
        pi, first, _ = self.derivatives(delta)
        return np.einsum("r,rs,rsi,rsj->ij", self.totals, 1 / pi, first, first)

    def std_errors(self, delta):
        """From a QR factor of the weighted gradients, which keeps twice the digits that inverting F would."""
        pi, first, _ = self.derivatives(delta)
        root = (first * np.sqrt(self.totals[:, None] / pi)[..., None]).reshape(-1, first.shape[2])
        return np.linalg.norm(self.basis()[0] @ np.linalg.inv(np.linalg.qr(root, mode="r")), axis=1)

    def observed_information(self, delta):
        pi, first, second = self.derivatives(delta)
        squares = np.einsum("rs,rsi,rsj->ij", self.counts / pi**2, first, first)
        return squares - np.einsum("rs,rsij->ij", self.counts / pi, second)

    def cell_scores(self, delta):
        """The score of one observation in each row and category."""
        pi, first, _ = self.derivatives(delta)
        return first / pi[..., None]

    def score(self, delta, method="ml"):
        """The function whose root `method` finds."""
        pi, first, second = self.derivatives(delta)
        score = np.einsum("rs,rsi->i", self.counts / pi, first)
        if method == "ml":
            return score
        information = self.information(delta)
        inverse = np.linalg.inv(information)
        score = score + np.einsum("r,rsij,ij,rs,rst->t", self.totals, second, inverse, 1 / pi, first, optimize=True) / 2
        if method == "rb":
            return score
        slope, bend = first @ inverse, np.einsum("ij,rsik,kj->rsj", inverse, second, inverse, optimize=True)
        terms = slope * (bend / (2 * pi[..., None]) - (slope / pi[..., None]) ** 2 / 6)
        return score - information @ (np.einsum("r,rsj->j", self.totals, terms) / np.diag(inverse))

    def statistic(self, delta, method):
        """U' F^-1 U. Its square root is the distance to the estimate, in standard errors."""
        score = self.score(delta, method)
        return score @ np.linalg.solve(self.information(delta), score)

    def covariance(self, information):
        basis = self.basis()[0]
        return basis @ np.linalg.inv(information) @ basis.T

    def corrected(self, ml):
        return ml + self.basis()[0] @ np.linalg.solve(self.information(ml), self.score(ml, "rb"))

    def solve_others(self, start, position, method):
        """Hold one parameter as it starts, and solve the other equations. For flexible thresholds."""

        def equations(others):
            return np.delete(self.score(np.insert(others, position, start[position]), method), position)

        solution = optimize.root(equations, np.delete(start, position), tol=1e-11)
        assert np.abs(solution.fun).max() < 1e-7
        return np.insert(solution.x, position, start[position])

    def statuses(self):
        """The status of each maximum likelihood estimate, from the range of each d_j over the cone of recession."""
        rows = [self.linear[r, s] for r, s in zip(*np.nonzero(self.counts[:, :-1]), strict=True)]
        rows += [-self.linear[r, s] for r, s in zip(*np.nonzero(self.counts[:, 1:]), strict=True)]
        rows = np.unique([*rows, *np.diff(self.linear, axis=1).reshape(-1, self.size)], axis=0)

        def reaches(direction):
            return -optimize.linprog(-direction, -rows, np.zeros(len(rows)), bounds=(-1, 1)).fun > 1e-7

        if not reaches(rows.sum(axis=0)):
            return ["finite"] * self.size
        names = {(False, False): "finite", (True, False): "+inf", (False, True): "-inf", (True, True): "undetermined"}
        return [names[reaches(axis), reaches(-axis)] for axis in np.eye(self.size)]
