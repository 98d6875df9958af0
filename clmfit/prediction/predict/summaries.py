"""The mean, quantiles and exceedance probabilities of a row's response, which stand in for a table by level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.flag_values import Numbers, parse_numbers, split_words
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.evaluation.evaluator import Responses
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.response_scale import ResponseScale
from clmfit.quoting import listing, quote, quote_all
from clmfit.reading.frames import spell
from clmfit.reading.numerals import plain_number
from clmfit.variables.labels import Matcher
from clmfit.variables.limit_words import is_censored

MAX_STATISTICS = 200

_ROUNDING = 1e-9  # a cumulative probability that falls short of a share by no more than this reaches it


@dataclass(frozen=True)
class Statistic:
    name: str
    kind: str  # mean, quantile or exceedance
    share: float = 0.0  # of a quantile
    level: int = 0  # the highest level that does not exceed the value, or -1
    beyond: int = 0  # -1 if censoring leaves the true value anywhere below the figure, and 1 if above


def parse_statistics(summary: Numbers | None, exceed: Numbers | None, ensemble: Ensemble) -> tuple[Statistic, ...]:
    found = (
        [] if summary is None else [_summary(word, ensemble.scale) for word in split_words(_listed(summary)) or [""]]
    )
    if exceed is not None:
        found += [own for value in _listed(exceed) or [""] for own in _exceedances(spell(value).strip(), ensemble)]
    if len(found) > MAX_STATISTICS:
        raise InputError(
            f"--summary and --exceed ask for {len(found):,} figures, and the limit is {MAX_STATISTICS}. Give fewer."
        )
    return tuple(dict.fromkeys(found))


def _listed(given: Numbers) -> list[object]:
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def _summary(word: str, scale: ResponseScale) -> Statistic:
    share = 0.5 if word.lower() == "median" else float(plain_number(word) or "nan")
    if word.lower() != "mean" and not 0 < share < 1:
        raise InputError(
            f"--summary cannot be {quote(word)}. Give mean, median, or a share between 0 and 1 such as 0.9."
        )
    if scale.numbers is None:
        raise InputError(
            f"--summary needs a numeric response, and the levels are {quote_all(scale.levels)}. Use --cumulative or "
            "--exceed LEVEL, or clmfit means --quantity score, which ranks the levels 1, 2, 3 and so on."
        )
    if word.lower() == "mean":
        low, high = scale.censored
        if low and high:
            raise InputError(
                f"The mean is not known, nor any bound on it, because the response is censored at both ends "
                f"({quote_all([scale.levels[0], scale.levels[-1]])}). Use --summary median, or --exceed VALUE."
            )
        return Statistic("mean", "mean", beyond=high - low)
    _require_ascending("A quantile", scale)
    return Statistic("median" if share == 0.5 else f"q({share})", "quantile", share)


def _exceedances(text: str, ensemble: Ensemble) -> list[Statistic]:
    """The value is any number, or a level that is a word or a limit."""
    scale = ensemble.scale
    if scale.numbers is not None and not (scale.clipping and any(map(is_censored, split_words(text)))):
        _require_ascending("--exceed", scale)
        return [_exceedance(value, scale) for value in parse_numbers("--exceed", text)]
    matcher, found = Matcher(scale.levels, ensemble.model.keep_case), []
    for word in [text] if matcher.find(text, None) is not None else split_words(text) or [""]:
        if (level := matcher.find(word, plain_number(word))) is None:
            raise InputError(f"--exceed cannot be {quote(word)}. Choose from the levels {quote_all(scale.levels, 12)}.")
        found.append(Statistic(f"p(>{scale.levels[level]})", "exceedance", level=level))
    return found


def _exceedance(value: float, scale: ResponseScale) -> Statistic:
    """Past a limit, the chance of exceeding the limit itself is a bound."""
    (low, high), numbers = scale.censored, scale.scores
    level = int(np.searchsorted(numbers, value, "right")) - 1
    level = min(max(level, low - 1), len(numbers) - 1 - high)
    beyond = int(low and value < numbers[0]) - int(high and value > numbers[-1])
    return Statistic(f"p(>{value:.15g})", "exceedance", level=level, beyond=beyond)


def _require_ascending(subject: str, scale: ResponseScale) -> None:
    if not scale.ascends:
        raise InputError(
            f"{subject} needs levels that rise, and the model's are {quote_all(scale.levels)}. Use --cumulative, or "
            "refit with --levels in numeric order."
        )


def beyond_the_scale(statistics: Sequence[Statistic], scale: ResponseScale) -> list[Notice]:
    """The model puts no probability outside the values that it saw, though the population may."""
    names = [s.name for s in statistics if s.kind == "exceedance" and not 0 <= s.level < len(scale.levels) - 1]
    message = (
        f"The fitted responses run from {scale.levels[0]} to {scale.levels[-1]}, and the model allows no others, so "
        f"it makes {listing(names)} exactly 0 or 1. Choose an --exceed within that range."
    )
    return [Notice("extrapolation", message)] if names else []


def estimate_statistic(
    statistic: Statistic, members: Sequence[Responses], ensemble: Ensemble, confidence: float
) -> tuple[Uncertain, Array, Array, Array]:
    """Return the statistic for each row, the ends of its interval, and for these three the side that is `beyond`."""
    beyond = np.full((3, members[0].n_rows), statistic.beyond)
    if statistic.kind == "mean":
        mean = ensemble.combine([responses.scores() for responses in members])
        return mean, *ensemble.score_interval(mean, confidence), beyond

    def cumulative(levels: Array) -> Uncertain:
        return ensemble.combine([responses.cumulative(levels) for responses in members])

    if statistic.kind == "quantile":
        return _quantile(statistic.share, cumulative, members[0].n_rows, ensemble.scale, confidence)
    below = cumulative(np.full(members[0].n_rows, statistic.level))
    assert below.complement is not None
    above = replace(below, value=below.complement, complement=below.value)
    return above, *above.interval(confidence), beyond


def _quantile(
    share: float, cumulative: Callable[[Array], Uncertain], n_rows: int, scale: ResponseScale, confidence: float
) -> tuple[Uncertain, Array, Array, Array]:
    """The quantile is the first level at which P(Y <= level) reaches the share. Its ends are where the band does."""
    values, (low, high) = scale.scores, scale.censored
    bottom, top = np.zeros(n_rows, np.intp), np.full(n_rows, len(values) - 1)
    level = _first_reaching(share, lambda at: cumulative(at).value, bottom, top)
    lower = _first_reaching(share, lambda at: cumulative(at).interval(confidence)[1], bottom, level)
    upper = _first_reaching(share, lambda at: cumulative(at).interval(confidence)[0], level, top)
    there = cumulative(np.minimum(level, top - 1))
    value = np.where(np.isfinite(there.value + there.variance), values[level], np.nan)
    beyond = np.array([(own == top) * high - (own == 0).astype(int) * low for own in (level, lower, upper)])
    found = replace(there, value=value, variance=np.full(n_rows, np.nan), complement=None)
    return found, values[lower], values[upper], beyond


def _first_reaching(share: float, curve: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Bisect between two levels for each row. The curve reaches the share at `high`."""
    while (low < high).any():
        middle = (low + high) // 2
        reached = (curve(middle) >= share * (1 - _ROUNDING)) | (low == high)
        low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
    return high
