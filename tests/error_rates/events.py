"""One study: draws it, analyses it as a user would, and says which statements were wrong."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

import clmfit
from tests.error_rates.truth import DEVIATION, MEAN, SLOPE

COLUMNS = ("estimates", "spread", "Wald", "score", "`predict`", "`effects`", "`means`", "`check`")
# The warnings that say that the uncertainty is unreliable.
CAUTIONS = {
    "few_units",
    "few_clusters",
    "uneven_weights",
    "few_groups",
    "separated",
    "infinite_estimates",
    "almost_separated",
    "thresholds_meet",
    "quadrature_unsettled",
    "small_sample",
    "interval_cut",
    "empty_category",
}


def study(truth, flags, random, with_check):
    """Return (column, figure, whether it was wrong, whether it or the fit had a caution). Blanks are left out."""
    frame = truth.draw(random)
    flags = {"response": "y", "covariates": "x,g,arm", **flags}
    if truth.cuts:
        flags["levels"] = range(1, len(truth.cuts) + 2)
    rows = []
    with warnings.catch_warnings(), suppress(clmfit.FitError):
        warnings.simplefilter("ignore", clmfit.ClmfitWarning)
        frame = _imputed(frame, truth, flags, random) if truth.missing else frame
        fit = clmfit.fit(frame, **flags)
        for column, events, notices in _statements(fit, frame, truth, flags, with_check):
            cautions = CAUTIONS | {"variance_near_zero"} if column == "spread" else CAUTIONS
            warned = any(own.code in cautions for own in (*fit.warnings, *notices))
            rows += [(column, str(name), bool(wrong), warned) for name, wrong in events.items() if wrong is not None]
    return rows


def _statements(fit, frame, truth, flags, with_check):
    yield "estimates", _of_estimates(fit, truth, flags), ()
    if "random" in flags:
        yield "spread", {"groups": _misses(fit["sd(1|group)"], truth.deviation)}, ()
    for test in fit.tests:
        if (test.kind, test.term) == ("term", "arm") and test.p_value is not None:
            yield "Wald" if test.test == "wald" else "score", {"arm": test.p_value < 0.05}, ()
    yield "`predict`", *_of_prediction(fit, truth)
    if with_check:
        yield "`check`", {"alarm": clmfit.check(frame, **flags).fault is not None}, ()
    if truth.limits:  # then the mean is not known
        return
    effects, means = fit.effects(frame, quantity="score"), fit.means(frame, over="g", quantity="score")
    x = None if "sampling_weights" in flags else (frame.x.to_numpy() - MEAN) / DEVIATION
    low, high = truth.mean(0, x), truth.mean(1, x)
    (contrast,) = (own for own in effects.effects if own.variable == "g")
    yield "`effects`", {"g": _misses(contrast, high - low)}, effects.warnings
    yield "`means`", {"a": _misses(means.means[0], low), "b": _misses(means.means[1], high)}, means.warnings


def _misses(record, value):
    return (
        None
        if pd.isna(record.ci_lower) or pd.isna(record.ci_upper)
        else not record.ci_lower <= value <= record.ci_upper
    )


def _of_estimates(fit, truth, flags):
    """An end that the fit calls open is taken as open. Standardizing x moves the point at which the scale is 1."""
    values = {"x": SLOPE / DEVIATION, "g[b]": truth.effect}
    if variable := fit.model.layout.variables["x"] if "standardize" in flags else None:
        unit, spread = variable.standard_deviation / DEVIATION, truth.log_scale * (variable.mean - MEAN) / DEVIATION
        values = {"x": SLOPE * unit / np.exp(spread), "g[b]": truth.effect / np.exp(spread)}
        values["scale(x)"] = truth.log_scale * unit
    names = {own.name: values.get(own.name.split("@")[0]) for own in fit.effect_coefficients}
    names |= {f"arm[{fit.model.layout.variables['arm'].levels[-1]}]": 0}
    return {name: _misses(fit.with_open_ends(fit[name]), value) for name, value in names.items() if value is not None}


def _of_prediction(fit, truth):
    at = {"x": MEAN + DEVIATION, "g": "b", "arm": "p"}
    if truth.cuts:
        prediction = fit.predict(at=at)
        values = np.diff([0, *(truth.cumulative(1, 1, cut) for cut in truth.cuts), 1])
    else:
        prediction = fit.predict(at=at, summary="0.1,median,0.9" if truth.limits else "mean,median,0.9", exceed=2)
        low, *quantiles = np.exp((SLOPE + truth.effect + np.log([1 / 9, 1, 9])) / 4)
        values = [low if truth.limits else truth.expected(1, 1), *quantiles, 1 - truth.cumulative(1, 1, 4 * np.log(2))]
    pairs = zip(prediction.to_frame("long").itertuples(), values, strict=True)
    return dict(enumerate(_misses(row, value) for row, value in pairs)), prediction.warnings


def _imputed(frame, truth, flags, random):
    """Responses go missing more often where x is high. Each copy draws them from a fit to a bootstrap of the rest."""
    lost = random.random(len(frame)) < truth.missing * np.where(frame.x > MEAN, 1.5, 0.5)
    known, copies = frame[~lost], []
    model = {name: flags[name] for name in ("response", "covariates", "levels")}
    for number in range(1, 6):
        fit = clmfit.fit(known.assign(n=random.exponential(size=len(known))), **model, weights="n", tests="none")
        shares = fit.predict(frame).to_frame("long").probability.to_numpy().reshape(len(frame), -1)
        drawn = 1 + (random.random((len(frame), 1)) > shares.cumsum(axis=1)[:, :-1]).sum(axis=1)
        copies.append(frame.assign(y=np.where(lost, drawn, frame.y), m=number))
    return pd.concat(copies)
