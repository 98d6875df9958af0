"""Fits side by side: of one model by several methods or links, or of several formulas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from clmfit.errors import FitError, Notice
from clmfit.fitting.compare.page import comparison_page
from clmfit.fitting.engines import choose_engine, fitted
from clmfit.fitting.pipeline import fit_of
from clmfit.fitting.result import Fit
from clmfit.inference.engine import Engine
from clmfit.inference.records import HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.mixed.details import MixedDetails
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, moved_last, records_frame, strict_rows
from clmfit.variables.observations import Observations

_STATISTICS = ("n_parameters", "log_likelihood", "aic", "bic", "null_log_likelihood", "mcfadden_r2", "nagelkerke_r2")


@dataclass(frozen=True)
class Candidate:
    """One column of the comparison. It has a fit, or else the reason why not."""

    label: str
    method: str
    link: str
    fit: Fit | None
    error: str | None = None
    formula: str | None = None  # if several are compared


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """`comparison["rb"]` is the fit with that label."""

    tables = ("coefficients", "tests", "statistics", "nested")

    candidates: tuple[Candidate, ...]
    warnings: tuple[Notice, ...]
    tests: tuple[HypothesisTest, ...] = ()  # between formulas that are nested

    @property
    def fits(self) -> dict[str, Fit]:
        return {candidate.label: candidate.fit for candidate in self.candidates if candidate.fit}

    def __getitem__(self, label: str) -> Fit:
        return self.fits[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def to_dict(self) -> Row:
        fits = [
            {"label": c.label}
            | ({"formula": c.formula} if c.formula else {})
            | (c.fit.to_dict() if c.fit else {"method": c.method, "link": c.link, "error": c.error})
            for c in self.candidates
        ]
        return {"fits": fits, "tests": strict_rows(self.tests), "warnings": strict_rows(self.warnings)}

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "nested":
            return records_frame(self.tests, HypothesisTest)
        frames = []
        for fit, formula in ((c.fit, c.formula) for c in self.candidates if c.fit):
            statistics = {name: [getattr(fit, name)] for name in _STATISTICS}
            frame = pd.DataFrame(statistics, dtype=object) if table == "statistics" else fit.to_frame(table)
            frame.insert(0, "method", fit.method)
            frame.insert(1, "link", fit.link)
            frame = frame.assign(formula=formula) if formula else frame
            points = [own.quadrature for own in fit.details if isinstance(own, MixedDetails)]
            frames.append(frame.assign(quadrature=points) if points and table == "statistics" else frame)
        late = [name for fit in self.fits.values() for name in fit.late_columns(table)]
        return moved_last(pd.concat(frames, ignore_index=True).infer_objects(), late)

    def _page(self) -> Page:
        formulas = {c.label: c.formula for c in self.candidates if c.formula}
        return comparison_page({c.label: c.fit for c in self.candidates}, formulas, self.tests)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.fitting.forest import comparison_figure

        return comparison_figure(self.fits)


def compare_observations(
    observations: Observations, settings: Settings, methods: Sequence[str], links: Sequence[str]
) -> Comparison:
    candidates = []
    for link in links:
        first = None
        for method in methods:
            label = method if len(links) == 1 else link if len(methods) == 1 else f"{method} {link}"
            own = replace(settings.with_method(method), link=link)
            engine = (first and first.by_method(own)) or choose_engine(observations, own)
            candidates.append(_candidate(label, engine))
            first = first or engine
    return Comparison(tuple(candidates), shared_warnings(candidates))


def compare_formulas(models: Sequence[tuple[str, Observations]], settings: Settings) -> Comparison:
    """The observations are the same rows. A model without random effects stands beside those with them by `ml`."""
    from clmfit.fitting.compare.nesting import nested_tests

    mixed = any(observations.formula.random for _, observations in models)
    vcov = "observed" if settings.vcov == "adjusted" else settings.vcov
    plain = replace(settings, quadrature=None, method="ml", vcov=vcov) if mixed else settings

    def engine_for(observations: Observations, own: Settings) -> Engine:
        if observations.formula.random or not mixed:
            return choose_engine(observations, own)
        formula = replace(observations.formula, group_weights=None)  # the weights already hold those of the groups
        return choose_engine(replace(observations, formula=formula), plain)

    labelled = {f"model {number}": model for number, model in enumerate(models, 1)}
    engines = {label: engine_for(own, settings) for label, (_, own) in labelled.items()}
    if settings.quadrature is None and any(engine.needs_laplace for engine in engines.values()):
        # Likelihoods from different approximations can differ by more than the models do.
        engines = {label: engine_for(own, replace(settings, quadrature=1)) for label, (_, own) in labelled.items()}
    candidates = [replace(_candidate(label, engines[label]), formula=text) for label, (text, _) in labelled.items()]
    tests = nested_tests(engines, {candidate.label: candidate.fit for candidate in candidates})
    return Comparison(tuple(candidates), shared_warnings(candidates), tuple(tests))


def _candidate(label: str, engine: Engine) -> Candidate:
    keys = label, engine.settings.method, engine.settings.link
    try:
        return Candidate(*keys, fit_of(fitted(engine)))
    except FitError as error:
        return Candidate(*keys, None, str(error))


def shared_warnings(candidates: Sequence[Candidate]) -> tuple[Notice, ...]:
    """Give each warning once, with the labels of the fits that have it. If there is no fit at all, that is an error."""
    if not any(candidate.fit for candidate in candidates):
        raise FitError(candidates[0].error)
    labels: dict[Notice, list[str]] = {}
    for candidate in candidates:
        for notice in candidate.fit.warnings if candidate.fit else [Notice("fit_failed", candidate.error or "")]:
            labels.setdefault(notice, []).append(candidate.label)
    return tuple(
        notice if len(owners) == len(candidates) else replace(notice, message=f"{', '.join(owners)}: {notice.message}")
        for notice, owners in labels.items()
    )
