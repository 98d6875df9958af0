"""The sections of a report. A part that fails or does not apply gives its reason, and the others go on."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial

from clmfit.checking.page import HEADINGS, READING, advice_blocks, ratio_blocks
from clmfit.checking.residuals import Diagnostics
from clmfit.checking.result import Check
from clmfit.errors import ClmfitError, Notice
from clmfit.executors.executor import Executor
from clmfit.fitting import steps
from clmfit.fitting.page import head_facts
from clmfit.fitting.result import Fit
from clmfit.fitting.tests_page import test_blocks
from clmfit.inference.settings import Settings
from clmfit.output.numbers import percent, value_text
from clmfit.output.page import Facts
from clmfit.prediction.response_scale import ResponseScale
from clmfit.progress import counted
from clmfit.quoting import listing
from clmfit.reports.illustrator import Illustrator
from clmfit.reports.interactions import interaction_in_words, interactions_of, leading
from clmfit.reports.observed_shares import responses_by_group
from clmfit.reports.plain_words import effect_in_words
from clmfit.reports.variable_profiles import MOST_AVERAGED_ROWS, Profiler
from clmfit.reports.web_page import Bar, Html, Piece, bars, fold, gallery, heading, omitted, points
from clmfit.studies.validation.page import score_blocks, validation_reading
from clmfit.studies.validation.result import Splitting, cross_validate
from clmfit.variables.observations import Observations

_ABOUT_THE_DATA = ("Levels", "Censored", "Observations", "Groups", "Weights", "Design", "Imputations", *steps.FACTS)
_HARMLESS = ("score_tests_skipped", "original_left_out", "variance_near_zero")  # to the figures of the summary
_MOST_VARIABLES = 10
_MOST_PANELS = 12
_MOST_INTERACTIONS = 4
_MOST_SERIES = 4
_MOST_VALIDATED_PARAMETERS = 60
_MOST_VALIDATED_VALUES = 2_000_000  # rows times levels times parameters


class Chapters:
    def __init__(self, fit: Fit, observations: Observations, settings: Settings, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self.fit, self.observations = fit, observations
        self.profiler, self.illustrator = Profiler(fit, observations, seed), Illustrator()
        self.diagnostics = Diagnostics(fit.model, observations, seed) if fit.model else None
        self.failures: list[Notice] = []
        self._intervals = f"{percent(fit.confidence)} intervals"

    def guarded(self, part: str, make: Callable[[], Iterable[Piece]]) -> list[Piece]:
        """Keep what `make` yields before any error, and then say why the rest is missing."""
        pieces: list[Piece] = []
        try:
            pieces.extend(make())
        except ClmfitError as error:
            pieces.append(omitted(str(error)))
        except Exception as error:  # the fit is valid and may have taken long, so it is not lost to one part
            message = f"The report lacks {part}, which failed with {type(error).__name__}: {error}"
            self.failures.append(Notice("part_failed", message))
            pieces.append(omitted(message))
        return pieces

    def _gallery(self, what: str, draw: Callable[[], Iterable[Html]], *around: Piece) -> list[Piece]:
        if not self.illustrator.available:
            return [omitted(f"Drawing {what} needs matplotlib, which was not installed.")]
        return self.guarded(what, lambda: [*around, gallery(draw())])

    @cached_property
    def variables(self) -> Sequence[str]:
        """Of many, those with the strongest evidence of an effect, in the order of the model."""
        names, model = self.observations.formula.predictors, self.fit.model
        if len(names) <= _MOST_VARIABLES or model is None:
            return names
        terms = {term.label: term for term in model.layout.location + model.layout.nominal + model.layout.scale}
        strongest = dict.fromkeys(names, 0.0)
        for coefficient in self.fit.effect_coefficients:
            for variable in terms[coefficient.term].variables if coefficient.term in terms else ():
                strongest[variable.name] = max(strongest[variable.name], abs(coefficient.z or 0))
        chosen = sorted(names, key=lambda name: -strongest[name])[:_MOST_VARIABLES]
        return [name for name in names if name in chosen]

    def _selection(self) -> Iterator[str]:
        if (total := len(self.observations.formula.predictors)) > len(self.variables):
            yield f"These are the {len(self.variables)} of {total:,} variables with the strongest evidence."

    @property
    def notices(self) -> list[Notice]:
        """Those of the fit, and of the predictions so far."""
        return list(dict.fromkeys((*self.fit.warnings, *self.profiler.notices)))

    def summary(self, check: Check | None) -> Iterator[Piece]:
        interactions, profiler = interactions_of(self.fit), self.profiler
        entries = [
            (listing(own.variables), interaction_in_words(own, profiler))
            for own in leading(interactions)[:_MOST_INTERACTIONS]
        ]
        entries += [(name, effect_in_words(profiler, name, interactions)) for name in self.variables if self.fit.model]
        if not entries:
            yield "The model has no covariates." if self.fit.model else "See the table of estimates."
        elif len(self.variables) > 1:
            yield "Each effect is adjusted for the other variables in the model, and need not be causal."
        yield from self._selection()
        if check:
            verdict = (
                "cast doubt on the model, and so on all that follows"
                if check.fault
                else "that could be made raise no alarm"
            )
            text = check.advice if check.advice.startswith("No") else f"The checks {verdict}. {check.advice}"
            entries.insert(0 if check.fault else len(entries), ("Assumptions", text))
        if count := sum(notice.code not in _HARMLESS for notice in self.notices):
            entries.append(("Warnings", f"Read the warning{'s' * (count > 1)} below before using these figures."))
        if entries:
            yield points(entries)

    def data(self, source: str) -> Iterator[Piece]:
        fit, observations = self.fit, self.observations
        facts = [line for line in head_facts(fit, fit.link).lines if line[0] in _ABOUT_THE_DATA]
        dropped = [notice.message for notice in fit.warnings if notice.code == "rows_dropped"]
        rows = f"{len(observations.positions):,} used. {' '.join(dropped) or 'None was dropped for a missing value.'}"
        if fit.n_observations == len(observations.positions):
            facts = [line for line in facts if line[0] != "Observations"]
        yield Facts([("Source", source), ("Rows", rows), *facts])
        yield heading("Responses by group" if self.variables else "Responses")
        yield from self._selection()
        yield from responses_by_group(observations, self.variables)

    def estimates(self) -> Iterator[Piece]:
        fit = self.fit
        facts, *blocks = fit.page().blocks
        assert isinstance(facts, Facts)
        yield Facts([line for line in facts.lines if line[0] not in _ABOUT_THE_DATA])
        caption = f"Estimates with {self._intervals}. One that crosses the dotted line is compatible with no effect."
        caption = caption if self.variables else f"Thresholds with {self._intervals}."
        yield from self._gallery("the forest plot", lambda: [self.illustrator.figure(fit.figure, caption)])
        yield from blocks
        if any(details.table == "groups" for details in fit.details):
            draw, caption_of_groups = partial(fit.figure, "groups"), f"Each group's effect, with {self._intervals}"
            yield from self._gallery("the groups' effects", lambda: [self.illustrator.figure(draw, caption_of_groups)])

    def predictions(self) -> Iterator[Piece]:
        self.fit.usable_model()
        if not self.variables:
            yield omitted("The model has no covariates, so it predicts the same for all, as under Data.")
            return
        sample = f"a random sample of {MOST_AVERAGED_ROWS:,} of " * self.profiler.is_sampled
        weighted = ", with the sampling weights" * (self.observations.sampling_weights is not None)
        scale = ResponseScale(self.fit.levels)
        scores = f"value, where {scale.clipping}" if scale.clipping else "value"
        if scale.numbers is None:
            scores = f"rank, with the levels ranked 1 to {len(self.fit.levels):,}"
        reach = "allow for the sampling of the rows" if self.profiler.for_population else "take these rows as fixed"
        groups = ", and over the random effects" * bool(self.observations.formula.random)
        yield (
            "Each figure sets one variable to a value and leaves the others as they are. The model's predictions are "
            f"then averaged over {sample}the observations{weighted}{groups}. A marginal mean is the expected {scores}. "
            f"The intervals {reach}."
        )
        if not self.profiler.per_level:
            yield omitted("The response has too many levels to give each a probability, so its mean is shown.")
        yield from self._selection()
        for name in counted("Predicting", self.variables):
            yield heading(name)
            yield from self.guarded(f"the predictions for {name}", partial(self._profile, name))
        for pair in self._interactions():
            yield heading(listing(pair))
            yield from self._gallery(f"the means by {listing(pair)}", partial(self._joint_means, pair))

    def _profile(self, name: str) -> Iterator[Piece]:
        profiler, levels = self.profiler, self.fit.levels
        profile, curve = profiler.profile(name), profiler.curve_values(name)
        if profile.probabilities:
            yield "Predicted probability of each level, in percent:"
            yield bars(levels, [*map(Bar, map(value_text, profile.values), profile.shares())])

        def draw() -> Iterator[Html]:
            if curve and profile.probabilities:
                figure = profiler.means({name: curve}, "probability").figure
                yield self.illustrator.small_figure(figure, "Probabilities, in the colours above")
            scores = profiler.means({name: curve}, "score") if curve else profile.scores
            yield self.illustrator.small_figure(scores.figure, f"Marginal means, with {self._intervals}")

        if any(mean.estimate is not None for mean in profile.scores.means):
            yield from self._gallery(f"the means by {name}", draw)
        for title, means in (
            ("Marginal means and their differences", profile.scores),
            ("Probabilities with intervals", profile.probabilities),
        ):
            if means:
                yield fold(title, means.page().blocks)

    def _interactions(self) -> Sequence[Sequence[str]]:
        formula = self.observations.formula
        pairs = (tuple(dict.fromkeys(map(formula.source, term))) for term in formula.location + formula.nominal)
        return list({frozenset(pair): pair for pair in pairs if len(pair) == 2}.values())[:_MOST_INTERACTIONS]

    def _joint_means(self, pair: Sequence[str]) -> Iterator[Html]:
        profiler = self.profiler
        along, series = sorted(pair, key=lambda name: profiler.curve_values(name) is None)
        at = {
            along: profiler.curve_values(along) or profiler.typical_values(along),
            series: profiler.typical_values(series, _MOST_SERIES),
        }
        caption = f"Marginal means, with {self._intervals}"
        yield self.illustrator.small_figure(profiler.means(at, "score").figure, caption, key=True)

    def checks(self, check: Check) -> Iterator[Piece]:
        yield from advice_blocks(check)
        yield READING
        yield from test_blocks([t for t in check.tests if t.kind != "hypothesis"], self.fit.score_method, HEADINGS)
        yield from ratio_blocks(check) if self.fit.exp else ()
        if len(self.fit.levels) == 2 or not (names := list(check.effects_by_threshold())):
            return

        def draw() -> Iterator[Html]:
            from clmfit.checking.threshold_plot import draw_by_threshold

            for name in names[:_MOST_PANELS]:
                yield self.illustrator.panel(partial(draw_by_threshold, check=check, name=name), name)

        yield heading("Effects at each threshold")
        reading = (
            f"The points are the effect when it may differ between thresholds, with {self._intervals}. The band is the "
            f"common effect. They should agree.{_first(len(names))}"
        )
        yield from self._gallery("the effects at each threshold", draw, reading)

    def residuals(self) -> Iterator[Piece]:
        diagnostics, formula = self.diagnostics, self.observations.formula
        if diagnostics is None:
            yield omitted("--method el estimates no thresholds, so it has no residuals. Use --method rb.")
            return
        pooled = " They are those of the first imputation." * (len(diagnostics.draws) > 1)
        if diagnostics.concordance is not None and formula.predictors:
            yield (
                f"The concordance is {diagnostics.concordance:.3f}: of two observations with different responses, "
                f"{'the covariates alone put' if formula.random else 'the model puts'} the higher one first with that "
                "probability. Guessing would give 0.5. New data tend to give less than the fitted data do."
            )
            yield from self.guarded("the cross-validation", self._validated)

        def draw() -> Iterator[Html]:
            from clmfit.checking.residual_plot import draw_against, draw_quantiles

            yield self.illustrator.panel(partial(draw_quantiles, diagnostics=diagnostics), "Quantile plot")
            for name in counted("Drawing residuals", formula.predictors[: 2 * _MOST_PANELS]):
                panel = partial(draw_against, diagnostics=diagnostics, name=name)
                yield self.illustrator.panel(panel, f"Against {name}")

        given = " They are taken about each group's predicted effect." * bool(formula.random)
        reading = (
            "If the model is right, surrogate residuals follow the dotted line of the quantile plot, and look the same "
            "along every covariate: the orange medians and quartiles stay near the dotted lines. A bend suggests a "
            f"missing term, and a funnel a scale effect.{given}{pooled}"
        ) + _first(len(formula.predictors), 2 * _MOST_PANELS)
        yield from self._gallery("the residuals", draw, reading)

    def _validated(self) -> Iterator[Piece]:
        fit, observations = self.fit, self.observations
        size = len(observations.positions) * len(fit.levels) * fit.n_parameters
        if (
            observations.formula.random
            or fit.n_parameters > _MOST_VALIDATED_PARAMETERS
            or size > _MOST_VALIDATED_VALUES
        ):
            yield "clmfit validate says how well this model predicts new rows. That would take too long for a report."
            return
        validation = cross_validate(
            [(None, observations)], self._settings, Splitting(repeats=1, seed=self._seed), Executor()
        )
        yield heading("Predicting new rows")
        yield f"These figures are from {validation.folds} folds, as by clmfit validate --repeats 1."
        yield from (*score_blocks(validation), validation_reading(validation))
        yield from (
            own.message
            for own in validation.warnings
            if own not in observations.notices and own.code != "infinite_score"
        )
        yield heading("Residuals")


def _first(total: int, most: int = _MOST_PANELS) -> str:
    return f" The first {most} of {total:,} are drawn." if total > most else ""
