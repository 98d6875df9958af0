"""Fits of one model by several methods or links."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from clmfit.errors import FitError, Notice
from clmfit.fitting.comparison_page import comparison_page
from clmfit.fitting.fit import Fit
from clmfit.fitting.pipeline import fit_observations
from clmfit.inference.settings import Settings
from clmfit.output.page import Page
from clmfit.output.result import Result
from clmfit.output.rows import Row, strict_rows
from clmfit.variables.observations import Observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATISTICS = ("n_parameters", "log_likelihood", "aic", "bic")


@dataclass(frozen=True)
class Candidate:
    """One column of the comparison. It has a fit, or else the reason why not."""

    label: str
    method: str
    link: str
    fit: Fit | None
    error: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """`comparison["rb"]` is the fit with that label."""

    tables = ("coefficients", "tests", "statistics")

    candidates: tuple[Candidate, ...]
    warnings: tuple[Notice, ...]

    @property
    def fits(self) -> dict[str, Fit]:
        return {candidate.label: candidate.fit for candidate in self.candidates if candidate.fit}

    def __getitem__(self, label: str) -> Fit:
        return self.fits[label]

    def to_dict(self) -> Row:
        fits = [
            {"label": c.label} | (c.fit.to_dict() if c.fit else {"method": c.method, "link": c.link, "error": c.error})
            for c in self.candidates
        ]
        return {"fits": fits, "warnings": strict_rows(self.warnings)}

    def _frame(self, table: str) -> pd.DataFrame:
        frames = []
        for fit in self.fits.values():
            statistics = {name: [getattr(fit, name)] for name in _STATISTICS}
            frame = pd.DataFrame(statistics, dtype=object) if table == "statistics" else fit.to_frame(table)
            frame.insert(0, "method", fit.method)
            frame.insert(1, "link", fit.link)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True).infer_objects()

    def _page(self) -> Page:
        return comparison_page({c.label: c.fit for c in self.candidates}, {c.link for c in self.candidates})

    def figure(self, table: str | None = None) -> "Figure":
        from clmfit.fitting.forest import comparison_figure

        return comparison_figure(self.fits)


def compare_observations(
    observations: Observations, settings: Settings, methods: Sequence[str], links: Sequence[str]
) -> Comparison:
    candidates = []
    for link in links:
        for method in methods:
            label = method if len(links) == 1 else link if len(methods) == 1 else f"{method} {link}"
            own = replace(
                settings, link=link, method=method, algorithm=settings.algorithm if method == "rb" else "scoring"
            )
            try:
                candidates.append(Candidate(label, method, link, fit_observations(observations, own)))
            except FitError as error:
                candidates.append(Candidate(label, method, link, None, str(error)))
    fits = [candidate for candidate in candidates if candidate.fit]
    if not fits:
        raise FitError(candidates[0].error)
    labels: dict[Notice, list[str]] = {}
    for candidate in candidates:
        for notice in candidate.fit.warnings if candidate.fit else [Notice("fit_failed", candidate.error or "")]:
            labels.setdefault(notice, []).append(candidate.label)
    warnings = tuple(
        notice if len(owners) == len(candidates) else replace(notice, message=f"{', '.join(owners)}: {notice.message}")
        for notice, owners in labels.items()
    )
    return Comparison(tuple(candidates), warnings)
