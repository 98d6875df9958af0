"""How the figures were obtained, in the form that a paper needs, with the references."""

from collections.abc import Iterator

from clmfit import __version__
from clmfit.checking.result import Check
from clmfit.fitting import steps
from clmfit.fitting.page import head_facts
from clmfit.fitting.result import Fit
from clmfit.fitting.tests_page import name_of_test
from clmfit.formula.spec import Formula, Term
from clmfit.methods import METHODS
from clmfit.output.page import MOST_LEVELS_SHOWN
from clmfit.quoting import listing
from clmfit.reports.web_page import Piece, bullets

_SERIES_B = "Journal of the Royal Statistical Society, Series B"
# By the words that cite each one.
_REFERENCES = {
    "Binder 1983": "Binder, D. A. (1983). On the variances of asymptotically normal estimators from complex surveys. "
    "International Statistical Review 51, 279–292.",
    "Brant 1990": "Brant, R. (1990). Assessing proportionality in the proportional odds model for ordinal logistic "
    "regression. Biometrics 46, 1171–1178.",
    "Cordeiro and McCullagh 1991": "Cordeiro, G. M. and McCullagh, P. (1991). Bias correction in generalized linear "
    f"models. {_SERIES_B} 53, 629–643.",
    "Firth 1993": "Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38.",
    "Gioia, Kenne Pagui and Salvan 2023": "Gioia, V., Kenne Pagui, E. C. and Salvan, A. (2023). Median bias "
    "reduction in cumulative link models. Communications in Statistics - Simulation and Computation.",
    "Kosmidis 2014": f"Kosmidis, I. (2014). Improved estimation in cumulative link models. {_SERIES_B} 76, 169–196.",
    "Liu and Zhang 2018": "Liu, D. and Zhang, H. (2018). Residuals and diagnostics for ordinal regression models: a "
    "surrogate approach. Journal of the American Statistical Association 113, 845–854.",
    "McCullagh 1980": f"McCullagh, P. (1980). Regression models for ordinal data. {_SERIES_B} 42, 109–142.",
    "Peterson and Harrell 1990": "Peterson, B. and Harrell, F. E. (1990). Partial proportional odds models for "
    "ordinal response variables. Applied Statistics 39, 205–217.",
    "Rubin 1987": "Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. New York: Wiley.",
    "Sterzinger and Kosmidis 2023": "Sterzinger, P. and Kosmidis, I. (2023). Maximum softly-penalized likelihood for "
    "mixed effects logistic regression. Statistics and Computing 33, 53.",
    "Wolter 2007": "Wolter, K. M. (2007). Introduction to Variance Estimation, 2nd edition. New York: Springer.",
}
_MOST_TERMS = 20


def methods(fit: Fit, formula: Formula, check: Check | None, seed: int | None) -> list[Piece]:
    """`seed` is None if there are no residuals."""
    facts = dict(head_facts(fit, fit.link).lines)
    sentences = [*_model(fit, formula, facts), *_inference(fit, formula, facts), *_checks(check, seed)]
    paragraph = " ".join([*sentences, f"The analysis was made with clmfit {__version__}."])
    return [paragraph, bullets([full for short, full in _REFERENCES.items() if short in paragraph], "references")]


def _terms(terms: tuple[Term, ...]) -> str:
    return listing([":".join(term) for term in terms], _MOST_TERMS)


def _model(fit: Fit, formula: Formula, facts: dict[str, str]) -> Iterator[str]:
    many = ", each treated as a level of its own" * (len(fit.levels) > MOST_LEVELS_SHOWN)
    scale = f"{len(fit.levels):,} {'distinct values' if many else 'ordered levels'}{many}"
    yield (
        f"The response{f', {fit.response},' if fit.response else ''} has {scale}. It was analysed by a cumulative link "
        f"model (McCullagh 1980) with the {fit.link} link and {fit.thresholds} thresholds."
    )
    if limits := facts.get("Censored"):
        yield f"Values beyond a limit of measurement were fitted as censored, with these limits and counts: {limits}."
    if formula.location:
        yield f"The effects of {_terms(formula.location)} were common to all thresholds."
    if formula.nominal:
        yield f"The effects of {_terms(formula.nominal)} could differ between thresholds (Peterson and Harrell 1990)."
    if formula.scale:
        yield f"The logarithm of the latent scale depended on {_terms(formula.scale)}."
    if formula.offset:
        yield f"The model had {formula.offset} as an offset."
    if formula.random:
        yield f"It had the normal random effects {listing([term.label for term in formula.random])}."
    if formula.weights:
        yield f"Rows were counted by the frequencies in {formula.weights}."
    if formula.group_weights:
        yield f"Whole groups were counted by the frequencies in {formula.group_weights}."
    for label, text in facts.items():
        if label in steps.FACTS:
            yield f"Preparation of the data ({label.lower()}): {text}."
    if fit.n_dropped:
        yield f"Rows with a missing value ({fit.n_dropped:,}) were left out."


def _inference(fit: Fit, formula: Formula, facts: dict[str, str]) -> Iterator[str]:
    method = METHODS[fit.method]
    yield f"The parameters were estimated by {method.title}{f' ({method.source})' if method.source else ''}."
    if "Likelihood" in facts:
        yield f"Integration over the random effects: {facts['Likelihood']}."
    if formula.is_survey:
        replicated = formula.replication or fit.vcov == "jackknife"
        how = "a fit to each replicate (Wolter 2007)" if replicated else "linearisation (Binder 1983)"
        yield f"The variances allow for the survey design by {how}."
    if formula.imputation:
        yield "Each imputation was fitted by itself, and the results were pooled (Rubin 1987)."
    yield f"Uncertainty: {facts['Uncertainty']}."
    if tests := [*dict.fromkeys(name_of_test(t, fit.score_method) for t in fit.tests if t.statistic is not None)]:
        yield f"Hypotheses were tested by {listing(tests)} tests."


def _checks(check: Check | None, seed: int | None) -> Iterator[str]:
    computed = [test for test in (check.tests if check else ()) if test.statistic is not None]
    if any(test.kind not in ("hypothesis", "goodness_of_fit") for test in computed):
        brant = ", and by separate logistic regressions (Brant 1990)" * any(test.test == "brant" for test in computed)
        yield f"The assumptions were tested term by term against the larger model that drops each of them{brant}."
    if seed is not None:
        yield f"The residuals are surrogate residuals (Liu and Zhang 2018), drawn with the seed {seed}."
