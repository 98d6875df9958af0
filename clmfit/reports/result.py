"""From observations to the report of their model."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape

from clmfit.checking.result import Check, check_fit, require_checkable
from clmfit.errors import Notice
from clmfit.fitting.engines import fitted_engine
from clmfit.fitting.pipeline import fit_of
from clmfit.fitting.result import Fit
from clmfit.flag_values import require_seed
from clmfit.inference.settings import Settings
from clmfit.methods import METHODS
from clmfit.output.files import Path, write_atomically
from clmfit.output.numbers import count
from clmfit.progress import phase
from clmfit.quoting import listing
from clmfit.reports.chapters import Chapters
from clmfit.reports.illustrator import NO_MATPLOTLIB
from clmfit.reports.methods_paragraph import methods
from clmfit.reports.reproduction import Request
from clmfit.reports.web_page import Piece, Section, bullets, document
from clmfit.variables.observations import Observations

_MOST_NAMED = 4
_LONGEST_TITLE = 90


@dataclass(frozen=True, eq=False)
class Report:
    html: str = field(repr=False)  # the whole page
    fit: Fit = field(repr=False)
    check: Check | None = field(repr=False)  # None if the assumptions could not be checked
    command: str  # which writes the same page
    warnings: tuple[Notice, ...]

    def save(self, path: Path) -> None:
        write_atomically(path, [self.html.encode()])

    def _repr_html_(self) -> str:
        """A frame keeps the page's styles from a notebook's."""
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:80vh;border:0"></iframe>'


def report_observations(
    observations: Observations, settings: Settings, request: Request, seed: int, title: str | None
) -> Report:
    require_seed(seed)
    engine = fitted_engine(observations, settings)
    fit = fit_of(engine)
    chapters, check = Chapters(fit, observations, engine.settings, int(seed)), None

    def checking() -> Iterator[Piece]:
        nonlocal check
        require_checkable(settings)
        check = check_fit(engine, fit, observations, seed)
        yield from chapters.checks(check)

    phase("Writing the report")
    body = [
        Section(anchor, name, chapters.guarded(f"the {name.lower()}", make))
        for anchor, name, make in (
            ("data", "Data", lambda: chapters.data(request.source)),
            ("estimates", "Estimates", chapters.estimates),
            ("predictions", "Predictions", chapters.predictions),
            ("checks", "Checks of the assumptions", checking),
            ("residuals", "Residuals and concordance", chapters.residuals),
        )
    ]
    has_residuals = fit.model and not fit.model.separated
    summary = chapters.guarded("the summary", lambda: chapters.summary(check))
    lacking = [] if chapters.illustrator.available else [NO_MATPLOTLIB]
    warnings = (*chapters.notices, *chapters.failures, *lacking)
    messages = [notice.message for notice in warnings]
    sections = [
        Section("summary", "In brief", summary),
        Section("warnings", "Warnings", [bullets(messages, "warnings") if messages else "There were none."]),
        *body,
        Section("methods", "Methods", methods(fit, observations.formula, check, seed if has_residuals else None)),
        Section("command", "Reproducing this report", request.pieces()),
    ]
    html = document(title or _title(fit, observations), _subtitle(fit, observations, request), sections)
    return Report(html, fit, check, request.command, warnings)


def _title(fit: Fit, observations: Observations) -> str:
    subject, names = fit.response or "The response", observations.formula.predictors
    whole = f"{subject} by {listing(names, _MOST_NAMED)}"
    return whole if names and len(whole) <= _LONGEST_TITLE else subject


def _subtitle(fit: Fit, observations: Observations, request: Request) -> str:
    formula = observations.formula
    features = {
        "random effects": formula.random,
        "a survey design": formula.is_survey,
        "imputations": formula.imputation,
    }
    having = listing([f"the {fit.link} link", *(name for name, present in features.items() if present)])
    source = f" in {request.source}" if request.is_file else ""
    return (
        f"Ordinal regression with {having}, fitted by {METHODS[fit.method].title} to "
        f"{count(round(fit.n_observations, 2))} observations{source}."
    )
