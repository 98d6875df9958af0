"""The model that every study is drawn from, and its true figures. It shares no code with the product.

    latent = 0.8 x + effect * (g is b) + the groups' effects + spread * error

x is standard normal. `arm` has no effect. The file holds x as a height in centimetres.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

SLOPE, MEAN, DEVIATION = 0.8, 170, 8
ERRORS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l}
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Truth:
    rows: int
    cuts: tuple[float, ...] | None = (-0.6, 0.5, 1.7)  # None for the continuous response exp(latent / 4)
    effect: float = 1.0
    link: str = "logit"
    share: float = 0.5  # of the rows in which g is b
    arms: int = 3
    rare: int = 0  # if given, the last arm has just so many rows
    log_scale: float = 0.0  # per standard deviation of x
    weights: str | None = None  # lognormal, oversample or informative
    groups: int = 0
    unbalanced: bool = False  # the largest group is then about ten times the smallest
    correlation: float = 0.0  # of the errors in a group, which leaves the model for one row as it is
    deviation: float = 0.0  # of a random intercept
    slope_deviation: float = 0.0  # of a random effect of g
    items: int = 0  # that cross the groups, and have intercepts like theirs; the arms are then kinds of item
    within: int = 0  # groups in each group, with intercepts like theirs
    missing: float = 0.0  # the share of the responses that is imputed
    limits: tuple[tuple[float, float], ...] = ()  # of measurement: the lower and the upper one in each arm

    def draw(self, random):
        n = self.rows * (3 if self.weights == "informative" else 1)
        sizes = np.geomspace(1, 10 if self.unbalanced else 1, self.groups or n)
        group = np.searchsorted(np.cumsum(sizes) / sizes.sum(), (np.arange(n) + 0.5) / n)
        item, inner = np.arange(n) % (self.items or 1), np.arange(n) * self.groups * self.within // n
        arm = (item if self.items else group) % (self.arms - bool(self.rare))
        arm[: self.rare] = self.arms - 1
        b = random.permutation(n) < self.share * n
        x = self._correlated(group, random)
        error = ERRORS[self.link].ppf(special.ndtr(self._correlated(group, random)))
        latent = SLOPE * x + self.effect * b + np.exp(self.log_scale * x) * error
        for codes in (group, *[item] * bool(self.items), *[inner] * bool(self.within)):
            latent += random.normal(0, self.deviation, n)[codes]
        latent += random.normal(0, self.slope_deviation, n)[group] * b
        y = np.exp(latent / 4) if self.cuts is None else 1 + np.searchsorted(self.cuts, latent)
        if self.limits:
            low, high = np.array(self.limits)[arm].T
            y = np.char.add(np.where(y < low, "<", np.where(y > high, ">", "")), np.clip(y, low, high).astype(str))
        labels = {"g": np.where(b, "b", "a"), "arm": np.array(list("pqrstu"))[arm]}
        frame = pd.DataFrame(
            {"y": y, "x": MEAN + DEVIATION * x, **labels, "group": group, "item": item, "inner": inner}
        )
        return self._weighted(frame, random)

    def _correlated(self, group, random):
        shared, own = random.normal(size=(2, len(group)))
        return np.sqrt(self.correlation) * shared[group] + np.sqrt(1 - self.correlation) * own

    def _weighted(self, frame, random):
        if self.weights == "informative":  # those who answer high are likelier to be chosen
            chance = 0.06 + 0.11 * frame.y
            return frame.assign(w=1000 / chance)[random.random(len(frame)) < chance]
        if self.weights == "oversample":
            return frame.assign(w=np.where(frame.g == "b", 10, 5000))
        return frame.assign(w=1000 * random.lognormal(0, 0.8 * bool(self.weights), len(frame)))

    def cumulative(self, x, b, cut):
        """P(latent <= cut) at standardized x, over the random effects."""
        x = np.asarray(x, float)[..., None]
        variance = self.deviation**2 * (1 + bool(self.items) + bool(self.within)) + self.slope_deviation**2 * b
        location = SLOPE * x + self.effect * b + np.sqrt(variance) * _NODES
        return ERRORS[self.link].cdf((cut - location) / np.exp(self.log_scale * x)) @ _WEIGHTS

    def expected(self, x, b):
        if self.cuts is None:  # the mean of exp(error / 4) for a logistic error
            return np.exp((SLOPE * x + self.effect * b) / 4) * (np.pi / 4) / np.sin(np.pi / 4)
        return 1 + sum(1 - self.cumulative(x, b, cut) for cut in self.cuts)

    def mean(self, b, x=None):
        """The expected response over these values of x, or else over the population."""
        return self.expected(_NODES, b) @ _WEIGHTS if x is None else self.expected(x, b).mean()
