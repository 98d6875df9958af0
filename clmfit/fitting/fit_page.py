"""The reports of `fit`, `check` and `compare`."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from clmfit.checking.check import Check
from clmfit.choices import METHOD_NAMES
from clmfit.design.layout import Layout
from clmfit.fitting.comparison import Comparison
from clmfit.fitting.fit import Fit
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.output.numbers import count, fixed, number, p_value, percent
from clmfit.output.page import Facts, Notes, Page, Table
from clmfit.quoting import plural

KINDS = {
    "threshold": "Thresholds",
    "location": "Location effects",
    "nominal": "Nominal effects, one per threshold",
    "scale": "Scale effects, on the log of the latent spread",
}
_HYPOTHESES = {
    "term": "No effect",
    "parallel": "Equal effects at all thresholds",
    "scale": "Constant scale",
    "hypothesis": "Your hypotheses",
    "goodness_of_fit": "Goodness of fit",
}
_TESTS = {"lr": "likelihood ratio", "wald": "Wald", "brant": "Brant", "pearson": "Pearson"}
_INTERVALS = {
    "wald": "Wald",
    "profile": "profile likelihood",
    "score": "adjusted score",
    "combined": "combined profile and score",
}
_RATIOS = {
    "logit": ("Odds ratio", "An odds ratio above 1 raises the odds of a higher category."),
    "cloglog": (
        "1 / hazard ratio",
        "With cloglog, exp(estimate) is the inverse of the hazard ratio for stopping at a category on the way up.",
    ),
    "loglog": ("Hazard ratio", "With loglog, this is the hazard ratio for stopping at a category on the way down."),
}
_MOST_LISTED = 30


def _elided(items: Sequence[str], separator: str, most: int = _MOST_LISTED) -> str:
    return separator.join(items if len(items) <= most else [*items[: most // 2], "...", *items[-2:]])


def _equation(link: str, response: str, layout: Layout) -> str:
    terms = [f"b{n}*{term.label}" for n, term in enumerate(layout.location, 1)]
    terms += [f"b{n}[j]*{term.label}" for n, term in enumerate(layout.nominal, len(terms) + 1)]
    linear = _elided(["threshold[j]", *terms, *([layout.offset.name] if layout.offset else [])], " - ", 10)
    if layout.scale:
        linear = f"({linear}) / exp({_elided([f'c{n}*{t.label}' for n, t in enumerate(layout.scale, 1)], ' + ', 10)})"
    return f"{link} P({response} <= j) = {linear}"


def _facts(fit: Fit, link: str) -> Iterator[tuple[str, str]]:
    if fit.model:
        yield "Model", _equation(link, fit.response or "Y", fit.model.layout)
    if any(coefficient.kind in ("location", "nominal") for coefficient in fit.coefficients):
        yield "Sign", "A positive effect moves the response to higher levels."
    yield (
        "Levels",
        _elided(fit.levels, " < ") + (f" ({len(fit.levels):,} levels)" if len(fit.levels) > _MOST_LISTED else ""),
    )
    if fit.thresholds != "flexible":
        yield "Thresholds", fit.thresholds
    variables = fit.model.layout.variables.values() if fit.model else ()
    if baselines := [f"{variable.name} = {variable.levels[0]}" for variable in variables if variable.levels]:
        yield "Baselines", _elided(baselines, ", ")
    if scaled := [
        f"{v.name} (mean {v.mean:.6g}, SD {v.standard_deviation:.6g})" for v in variables if v.standard_deviation
    ]:
        yield "Standardized", _elided(scaled, ", ")
    dropped = f", after dropping {plural(fit.n_dropped, 'row')} with missing values" if fit.n_dropped else ""
    yield "Observations", count(fit.n_observations) + dropped


def _uncertainty(fit: Fit) -> tuple[str, str]:
    source = "robust" if fit.vcov == "robust" else f"from the {fit.vcov} information"
    if fit.n_clusters:
        source = f"robust to {fit.n_clusters:,} clusters of {fit.cluster}"
    errors = "Standard errors" if fit.method == "el" else f"Standard errors {source}"
    return "Uncertainty", f"{errors}; {percent(fit.confidence)} {_INTERVALS[fit.ci]} intervals"


def estimate_text(coefficient: Coefficient, decimals: int = 4) -> str:
    if coefficient.status != "finite":
        return coefficient.status.removeprefix("+")
    return number(coefficient.estimate, decimals, coefficient.std_error)


def _coefficients(fit: Fit) -> Table:
    rows: list[Sequence[str] | str] = []
    for kind, group in groupby(fit.coefficients, lambda coefficient: coefficient.kind):
        rows.append(KINDS[kind])
        for c in group:
            ends = (
                "?" if end is None and c.status == "finite" else number(end, precision=c.std_error)
                for end in (c.ci_lower, c.ci_upper)
            )
            z = number(c.z, 2, 1)
            rows.append([f"  {c.name}", estimate_text(c), number(c.std_error), z, p_value(c.p_value), *ends])
    return Table(["", "Estimate", "Std. error", "z", "p", *interval_header(fit.confidence)], rows, "lrrrrrr")


def interval_header(confidence: float) -> list[str]:
    return [percent((1 - confidence) / 2), percent((1 + confidence) / 2)]


def ratio_name(link: str) -> str:
    return _RATIOS[link][0] if link in _RATIOS else "exp(estimate)"


def _ratios(fit: Fit) -> Iterator[Table | str]:
    plain = ("exp(estimate)", f"With {fit.link}, exp(estimate) is neither an odds ratio nor a hazard ratio.")
    scale = ("Scale ratio", "A scale ratio above 1 spreads the responses towards both ends.")
    for kinds, (name, meaning) in ((("location", "nominal"), _RATIOS.get(fit.link, plain)), (("scale",), scale)):
        rows = [
            [
                row["name"],
                number(row["exp_estimate"]) or row["status"],
                number(row["exp_ci_lower"]),
                number(row["exp_ci_upper"]),
            ]
            for row in fit.coefficient_rows()
            if row["kind"] in kinds
        ]
        if rows:
            yield Table(["", name, *interval_header(fit.confidence)], rows, "lrrr")
            yield meaning + (
                " It holds where the scale terms are zero."
                if "scale" not in kinds and fit.model and fit.model.layout.scale
                else ""
            )


def _tests(tests: Sequence[HypothesisTest], method: str) -> list[Facts | Table | str]:
    names, notes = _TESTS | {"score": "score" if method == "ml" else "adjusted score"}, Notes()
    rows: list[Sequence[str] | str] = []
    for kind, group in groupby(tests, lambda test: test.kind):
        rows.append(_HYPOTHESES[kind])
        previous = None
        for test in group:
            figures = (
                number(test.statistic, precision=1),
                "" if test.df is None else str(test.df),
                p_value(test.p_value),
            )
            term = "" if test.term == previous else f"  {test.term}"
            rows.append([term, names.get(test.test, test.test), *figures, notes.mark(test.note)])
            previous = test.term
    return notes.below(Table(["", "Test", "Chi-squared", "df", "p", "Note"], rows, "llrrrl")) if rows else []


def fit_page(fit: Fit) -> Page:
    title = f"Cumulative link model: {METHOD_NAMES[fit.method]} ({fit.method}), {fit.link} link"
    page = Page(title, [Facts([*_facts(fit, fit.link), _uncertainty(fit)]), _coefficients(fit)])
    page.blocks.extend([*(_ratios(fit) if fit.exp else ()), *_tests(fit.tests, fit.method)])
    if fit.log_likelihood is not None:
        page.blocks.append(
            f"Log-likelihood {fixed(fit.log_likelihood, 2)}, AIC {fixed(fit.aic, 2)}, BIC {fixed(fit.bic, 2)}, "
            f"{plural(fit.n_parameters, 'parameter')}, {plural(fit.iterations, 'iteration')}"
        )
    return page


def check_page(check: Check) -> Page:
    fit = check.fit
    facts = Facts([line for line in _facts(fit, fit.link) if line[0] != "Sign"])
    title = f"Checks of the assumptions: {METHOD_NAMES[fit.method]} ({fit.method}), {fit.link} link"
    reading = "A small p-value speaks against the assumption that heads its rows."
    return Page(title, [facts, reading, *_tests(check.tests, fit.method), check.advice])


def comparison_page(comparison: Comparison) -> Page:
    candidates, fits = comparison.candidates, list(comparison.fits.values())
    fullest, links = max(fits, key=lambda fit: len(fit.coefficients)), {candidate.link for candidate in candidates}
    by_name = [{c.name: c for c in candidate.fit.coefficients} if candidate.fit else {} for candidate in candidates]
    rows: list[Sequence[str] | str] = []
    for kind, group in groupby(fullest.coefficients, lambda coefficient: coefficient.kind):
        rows += [
            KINDS[kind],
            *([f"  {c.name}", *(_compact(own.get(c.name), fullest.ci) for own in by_name)] for c in group),
        ]
    rows.append("Fit")
    for label, name in (("Log-likelihood", "log_likelihood"), ("AIC", "aic"), ("BIC", "bic")):
        rows.append([f"  {label}", *(fixed(getattr(c.fit, name, None), 2) or "-" for c in candidates)])
    by_key = [{(t.kind, t.term, t.test): t for t in c.fit.tests} if c.fit else {} for c in candidates]
    for kind, keys in groupby([(t.kind, t.term, t.test) for t in fullest.tests], lambda key: key[0]):
        rows.append(f"{_HYPOTHESES[kind]}: p-values")
        for key in keys:
            cells = (p_value(own[key].p_value if key in own else None) or "-" for own in by_key)
            rows.append([f"  {key[1]}, {_TESTS.get(key[2], key[2])}", *cells])
    table = Table(["", *(candidate.label for candidate in candidates)], rows, "l" + "r" * len(candidates))
    facts = Facts([*_facts(fullest, fullest.link if len(links) == 1 else "link"), _uncertainty(fullest)])
    page = Page("Cumulative link models side by side", [facts, table])
    page.blocks.append(f"In brackets: {'standard errors' if fullest.ci == 'wald' else 'intervals'}.")
    if len(links) > 1:
        page.blocks.append(
            "Each link has its own scale, so compare the links by AIC and not by the size of the estimates."
        )
    for label, fit in comparison.fits.items() if fullest.exp else ():
        page.blocks.extend(Table([label, *b.header[1:]], b.rows, b.align) for b in _ratios(fit) if isinstance(b, Table))
    return page


def _compact(coefficient: Coefficient | None, ci: str) -> str:
    if coefficient is None:
        return "-"
    if coefficient.status != "finite":
        return estimate_text(coefficient)
    ends = (number(end, 2, coefficient.std_error) or "?" for end in (coefficient.ci_lower, coefficient.ci_upper))
    return f"{estimate_text(coefficient, 3)} ({number(coefficient.std_error, 3) if ci == 'wald' else ', '.join(ends)})"
