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

MAX_STATISTICS = 200

_ROUNDING = 1e-9  # a cumulative probability that falls short of a share by no more than this reaches it


@dataclass(frozen=True)
class Statistic:
    name: str
    kind: str  # mean, quantile or exceedance
    share: float = 0.0  # of a quantile
    level: int = 0  # the highest level that does not exceed the value, or -1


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
            "--exceed LEVEL, or clmfit means --quantity score, which scores the levels 1, 2, 3 and so on."
        )
    if word.lower() == "mean":
        return Statistic("mean", "mean")
    _require_ascending("A quantile", scale)
    return Statistic("median" if share == 0.5 else f"q({share})", "quantile", share)


def _exceedances(text: str, ensemble: Ensemble) -> list[Statistic]:
    """The value is any number, or a level if the levels are words."""
    scale = ensemble.scale
    if scale.numbers is not None:
        _require_ascending("--exceed", scale)
        values = parse_numbers("--exceed", text)
        levels = (np.searchsorted(scale.numbers, values, "right") - 1).tolist()
        return [Statistic(f"p(>{v:.15g})", "exceedance", level=level) for v, level in zip(values, levels, strict=True)]
    matcher, found = Matcher(scale.levels, ensemble.model.keep_case), []
    for word in [text] if matcher.find(text, None) is not None else split_words(text) or [""]:
        if (level := matcher.find(word, plain_number(word))) is None:
            raise InputError(f"--exceed cannot be {quote(word)}. Choose from the levels {quote_all(scale.levels, 12)}.")
        found.append(Statistic(f"p(>{scale.levels[level]})", "exceedance", level=level))
    return found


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
) -> tuple[Uncertain, Array, Array]:
    """Return the statistic for each row, with the ends of its interval."""
    if statistic.kind == "mean":
        mean = ensemble.combine([responses.scores() for responses in members])
        return mean, *ensemble.score_interval(mean, confidence)

    def cumulative(levels: Array) -> Uncertain:
        return ensemble.combine([responses.cumulative(levels) for responses in members])

    if statistic.kind == "quantile":
        return _quantile(statistic.share, cumulative, members[0].n_rows, ensemble.scale.scores, confidence)
    below = cumulative(np.full(members[0].n_rows, statistic.level))
    assert below.complement is not None
    above = replace(below, value=below.complement, complement=below.value)
    return above, *above.interval(confidence)


def _quantile(
    share: float, cumulative: Callable[[Array], Uncertain], n_rows: int, values: Array, confidence: float
) -> tuple[Uncertain, Array, Array]:
    """The quantile is the first level at which P(Y <= level) reaches the share. Its ends are where the band does."""
    bottom, top = np.zeros(n_rows, np.intp), np.full(n_rows, len(values) - 1)
    level = _first_reaching(share, lambda at: cumulative(at).value, bottom, top)
    lower = _first_reaching(share, lambda at: cumulative(at).interval(confidence)[1], bottom, level)
    upper = _first_reaching(share, lambda at: cumulative(at).interval(confidence)[0], level, top)
    there = cumulative(np.minimum(level, top - 1))
    value = np.where(np.isfinite(there.value + there.variance), values[level], np.nan)
    return replace(there, value=value, variance=np.full(n_rows, np.nan), complement=None), values[lower], values[upper]


def _first_reaching(share: float, curve: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Bisect between two levels for each row. The curve reaches the share at `high`."""
    while (low < high).any():
        middle = (low + high) // 2
        reached = (curve(middle) >= share * (1 - _ROUNDING)) | (low == high)
        low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
    return high
