"""The tests that are made from counts alone hold only for one set of independent observations."""

from clmfit.variables.observations import Observations


def dependence(observations: Observations) -> str | None:
    """Name what such a test cannot allow for, if there is anything."""
    formula = observations.formula
    obstacles = {
        "imputations": formula.imputation is not None,
        "the survey design": formula.is_survey,
        "random effects": formula.random,
        "clustering": formula.cluster is not None,
    }
    return next((name for name, holds in obstacles.items() if holds), None)
