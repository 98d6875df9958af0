"""The page of `fit`, in parts that those of `check` and `compare` share."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby

from clmfit.design.layout import Layout
from clmfit.fitting.record import FitRecord
from clmfit.fitting.tests_page import df_text, test_blocks
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.records import Coefficient, exponentials
from clmfit.links import link_named
from clmfit.methods import METHODS
from clmfit.output.numbers import count, fixed, interval_header, number, p_value, percent
from clmfit.output.page import MOST_LEVELS_SHOWN, Block, Facts, Page, Table
from clmfit.quoting import listing, plural

KINDS = {
    "threshold": "Thresholds",
    "location": "Location effects",
    "nominal": "Nominal effects, one per threshold",
    "scale": "Scale effects, on the log of the latent spread",
    "random": "Random effects: standard deviations and correlations",
}
_INTERVALS = {
    "wald": "Wald",
    "profile": "profile likelihood",
    "score": "adjusted score",
    "combined": "combined profile and score",
}
_MOST_LISTED = 30
_ENDS = ("lower", "upper")


def _elided(items: Sequence[str], separator: str, most: int = _MOST_LISTED) -> str:
    return separator.join(items if len(items) <= most else [*items[: most // 2], "...", *items[-2:]])


def _equation(link: str, response: str, model: FittedModel) -> str:
    layout = model.layout
    terms = [f"b{n}*{term.label}" for n, term in enumerate(layout.location, 1)]
    terms += [f"b{n}[j]*{term.label}" for n, term in enumerate(layout.nominal, len(terms) + 1)]
    terms += model.further_terms
    linear = _elided(["threshold[j]", *terms, *([layout.offset.name] if layout.offset else [])], " - ", 10)
    if layout.scale:
        scale = [
            f"c{n}*{f'({t.label} - centre)' if layout.at_centre else t.label}" for n, t in enumerate(layout.scale, 1)
        ]
        linear = f"({linear}) / exp({_elided(scale, ' + ', 10)})"
    return f"{link} P({response} <= j) = {linear}"


def _model_facts(fit: FitRecord, link: str) -> Iterator[tuple[str, str]]:
    if fit.model:
        yield "Model", _equation(link, fit.response or "Y", fit.model)
    if any(coefficient.kind in ("location", "nominal") for coefficient in fit.effect_coefficients):
        yield "Sign", "A positive effect moves the response to higher levels."
    rising = ", " if any(details.key == "censoring" for details in fit.details) else " < "
    if len(fit.levels) > MOST_LEVELS_SHOWN:
        yield "Levels", f"{_elided(fit.levels, rising, 4)} ({len(fit.levels):,} levels)"
    else:
        yield "Levels", rising.join(fit.levels)
    if fit.thresholds != "flexible":
        yield "Thresholds", fit.thresholds
    variables = fit.model.layout.variables.values() if fit.model else ()
    if baselines := [f"{variable.name} = {variable.levels[0]}" for variable in variables if variable.levels]:
        yield "Baselines", _elided(baselines, ", ")
    if scaled := [
        f"{v.name} (mean {v.mean:.6g}, SD {v.standard_deviation:.6g})" for v in variables if v.standard_deviation
    ]:
        yield "Standardized", _elided(scaled, ", ")
    if fit.model:
        yield from _curve_facts(fit.model.layout)
    dropped = f", after dropping {plural(fit.n_dropped, 'row')} with missing values" if fit.n_dropped else ""
    yield "Observations", count(fit.n_observations) + dropped
    if fit.model and fit.model.group_weights:
        yield "Patterns", f"Each group counts as often as {fit.model.group_weights} says"


def _curve_facts(layout: Layout) -> Iterator[tuple[str, str]]:
    splines = [
        f"{label} at {', '.join(f'{knot:.8g}' for knot in b.knots)}" for label, b in layout.bases.items() if b.knots
    ]
    if splines:
        yield "Knots", _elided(splines, "; ")
    if layout.at_centre:
        names = [effect.column for effect in layout.effects if effect.kind == "scale" and effect.position is not None]
        centres = zip(names, layout.scale_columns.centre, strict=True)
        yield "Centres", _elided([f"{name} = {centre:.12g}" for name, centre in centres], ", ")


def _differences(fit: FitRecord) -> Iterator[Table]:
    rows = {
        t.term: [t.term, *(number(x, precision=t.std_error) for x in (t.estimate, t.std_error, t.ci_lower, t.ci_upper))]
        for t in fit.tests
        if t.estimate is not None
    }
    if rows:
        header = ["Left side less right", "Estimate", "Std. error", *interval_header(fit.confidence)]
        yield Table(header, list(rows.values()), "lrrrr")


def _uncertainty(fit: FitRecord) -> str:
    if fit.vcov == "adjusted":
        intervals = f"{percent(fit.confidence)} {'t' if fit.ci == 'wald' else _INTERVALS[fit.ci]} intervals"
        return f"Standard errors adjusted for the number of groups; {intervals}"
    if fit.vcov == "jackknife":
        clusters = f"{fit.n_clusters:,} clusters of {fit.cluster}"
        return f"Jackknife standard errors over {clusters}; {percent(fit.confidence)} t intervals"
    source = "robust" if fit.vcov == "robust" else f"from the {fit.vcov} information"
    if fit.n_clusters:
        source = f"robust to {fit.n_clusters:,} clusters of {fit.cluster}"
    errors = "Standard errors" + f" {source}" * METHODS[fit.method].thresholds
    return f"{errors}; {percent(fit.confidence)} {_INTERVALS[fit.ci]} intervals"


def head_facts(fit: FitRecord, link: str, without: Collection[str] = ()) -> Facts:
    """Return what heads a page: the model, the data, and how the uncertainty was measured."""
    own = {label: text for details in fit.details for label, text in details.facts()}
    uncertainty = own.pop("Uncertainty", _uncertainty(fit))  # which comes last, whoever words it
    lines = dict(_model_facts(fit, link)) | own | {"Uncertainty": uncertainty}
    return Facts([line for line in lines.items() if line[0] not in without])


def estimate_text(coefficient: Coefficient, decimals: int = 4) -> str:
    if coefficient.status != "finite":
        return coefficient.status.removeprefix("+")
    return number(coefficient.estimate, decimals, coefficient.std_error)


def _coefficients(fit: FitRecord) -> Iterator[Block]:
    if len(fit.levels) <= MOST_LEVELS_SHOWN or not METHODS[fit.method].thresholds:
        yield _coefficient_table(fit, fit.coefficients)
        return
    first, last = (estimate_text(fit.coefficients[at], 2) for at in (0, len(fit.levels) - 2))
    yield f"{len(fit.levels) - 1:,} thresholds, from {first} to {last}. CSV and JSON list them all."
    if fit.effect_coefficients:
        yield _coefficient_table(fit, fit.effect_coefficients)


def _bracketed(fit: FitRecord, name: str, ends: Iterable[str]) -> list[str]:
    """Mark the ends of an interval that the data leave open."""
    own = fit.open_ends.get(name) if fit.ci in ("wald", "score") else None
    return [f"({text})" if own in (end, "both") else text for end, text in zip(_ENDS, ends, strict=True)]


def _coefficient_table(fit: FitRecord, coefficients: Sequence[Coefficient]) -> Table:
    rows: list[Sequence[str] | str] = []
    pooled = any(c.missing_information is not None for c in coefficients)
    own_df = fit.vcov == "adjusted" and not pooled
    for kind, group in groupby(coefficients, lambda coefficient: coefficient.kind):
        rows.append(KINDS[kind])
        for c in group:
            texts = (
                "?" if end is None and c.std_error is not None else number(end, precision=c.std_error)
                for end in (c.ci_lower, c.ci_upper)
            )
            ends = _bracketed(fit, c.name, texts)
            figures = (
                estimate_text(c),
                number(c.std_error),
                number(c.z, 2, 1),
                *[df_text(c.df)] * own_df,
                p_value(c.p_value),
            )
            rows.append([f"  {c.name}", *figures, *ends, *[fixed(c.missing_information, 2)] * pooled])
    statistic = "t" if any(c.df for c in coefficients) else "z"
    header = ["", "Estimate", "Std. error", statistic, *["df"] * own_df, "p", *interval_header(fit.confidence)]
    header += ["FMI"] * pooled
    return Table(header, rows, "l" + "r" * (len(header) - 1))


def condition_sentences(fit: FitRecord) -> Iterator[str]:
    """Say where the effects of lower terms hold."""
    by_place: dict[str, dict[str, None]] = {}
    for c in fit.effect_coefficients:
        if place := fit.holds_at(c):
            name = f"scale({c.term})" if c.kind == "scale" else c.name if "poly(" in str(c.term) else str(c.term)
            by_place.setdefault(place, {})[name] = None
    if by_place:
        clauses = [f"{listing(list(names))} where {place}" for place, names in by_place.items()]
        averaged = " A test on average weights the other factors' levels equally, and takes numbers at their means."
        averaged *= any(test.kind == "main" for test in fit.tests)
        yield f"Some effects and their p-values hold at one point only: {_elided(clauses, '; ', 12)}.{averaged}"
    if fit.model and any(basis.transform.function == "poly" for basis in fit.model.layout.bases.values()):
        yield "poly gives raw powers, not R's orthogonal ones, so only the highest power has the p-value that R gives."


def ratio_blocks(fit: FitRecord) -> Iterator[Table | str]:
    plain = ("exp(estimate)", f"With {fit.link}, exp(estimate) is neither an odds ratio nor a hazard ratio.")
    scale = ("Scale ratio", "A scale ratio above 1 spreads the responses towards both ends.")
    for kinds, (name, meaning) in ((("location", "nominal"), link_named(fit.link).ratio or plain), (("scale",), scale)):
        ratios = ((c, [*map(number, exponentials(c).values())]) for c in fit.effect_coefficients if c.kind in kinds)
        rows = [[c.name, own[0] or c.status, *_bracketed(fit, c.name, own[1:])] for c, own in ratios]
        if rows:
            yield Table(["", name, *interval_header(fit.confidence)], rows, "lrrr")
            scaled = "scale" not in kinds and fit.model and fit.model.layout.scale
            yield f"{meaning} It holds where the scale terms are zero." if scaled else meaning


def fit_page(fit: FitRecord) -> Page:
    title = f"Cumulative link model: {METHODS[fit.method].title} ({fit.method}), {fit.link} link"
    page = Page(title, [head_facts(fit, fit.link), *_coefficients(fit)])
    if fit.open_ends and fit.ci in ("wald", "score"):
        page.blocks.append("An end in brackets is no limit: the data are separated, and allow any value beyond it.")
    page.blocks.extend(condition_sentences(fit))
    if fit.exp:
        page.blocks.extend(ratio_blocks(fit))
    page.blocks.extend([*test_blocks(fit.tests, fit.score_method), *_differences(fit)])
    if fit.log_likelihood is not None:
        page.blocks.append(
            f"Log-likelihood {fixed(fit.log_likelihood, 2)}, AIC {fixed(fit.aic, 2)}, BIC {fixed(fit.bic, 2)}, "
            f"{plural(fit.n_parameters, 'parameter')}, {plural(fit.iterations, 'iteration')}"
        )
    if fit.mcfadden_r2 is not None and any(c.kind != "threshold" for c in fit.coefficients[-1:]):
        page.blocks.append(
            f"Null log-likelihood {fixed(fit.null_log_likelihood, 2)}; pseudo R2: "
            f"McFadden {fixed(fit.mcfadden_r2, 3)}, Nagelkerke {fixed(fit.nagelkerke_r2, 3)}"
        )
    return page
