"""The chance that one member of the population answers higher than another, and its odds."""

import numpy as np

from clmfit.arrays import Array
from clmfit.output.rows import Row


def win_probability(other: Array, base: Array) -> Array:
    """Take two averaged distributions, as probabilities followed by their gradients. Ties count half."""
    beats, loses_to = (np.cumsum(own[:, 0]) - own[:, 0] / 2 for own in (base, other))
    return np.append(beats @ other[:, 0], beats @ other[:, 1:] - loses_to @ base[:, 1:])[None]


def win_odds(probability: Row) -> Row:
    """Take the fields of a win probability. Its interval was made on the logit scale, so it carries over."""
    chances = np.array([probability[name] for name in ("estimate", "ci_lower", "ci_upper")], float)
    with np.errstate(all="ignore"):
        odds, error = chances / (1 - chances), probability["std_error"] / (1 - chances[0]) ** 2
    figures = zip(("estimate", "ci_lower", "ci_upper", "std_error"), [*odds.tolist(), float(error)], strict=True)
    return probability | {name: None if np.isnan(value) else value for name, value in figures}
