"""One design with random effects, its settings, and the fits that inference on it asks for, each computed once."""

from dataclasses import replace
from functools import cached_property

from clmfit.design.layout import Layout
from clmfit.errors import FitError, InputError
from clmfit.inference.explanations import Failure
from clmfit.inference.settings import Settings
from clmfit.methods import METHODS
from clmfit.mixed.capacity import check_capacity
from clmfit.mixed.design import group_repeats, random_design
from clmfit.mixed.estimates import MixedEstimates, MixedEstimator
from clmfit.mixed.explanations import why_no_fit
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.ordinary.analysis import Analysis
from clmfit.variables.observations import Observations

# With this many more groups than columns, a 5% test that takes the variances as known rejects under 5.5% of the time.
_AMPLE_GROUPS = 100


class MixedAnalysis:
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        require_method(settings.method)
        _refuse_other_settings(observations, settings)
        self.settings, self.plain = settings, Analysis(observations, settings, layout)
        self.design = self.plain.design
        groupings, terms = random_design(self.design)
        repeats, self.weight_notices = group_repeats(self.design, groupings, terms)
        problem, reporting = MixedProblem(self.design.problem, terms, repeats=repeats), self.design.layout.reporting
        check_capacity(problem, groupings, settings.quadrature)
        spare = min(map(problem.count_groups, terms)) - len(reporting.single)
        adjusts = spare < _AMPLE_GROUPS if settings.vcov is None else settings.vcov == "adjusted"
        self.estimator = MixedEstimator(
            groupings, terms, reporting, settings.quadrature, settings.control, adjusts, repeats
        )
        self._attempts: dict[str, MixedEstimates | None] = {}

    @cached_property
    def from_zero(self) -> "MixedAnalysis":
        """The same model with scale columns that are not centred, in which any hypothesis is linear."""
        observations = self.design.observations
        formula = replace(observations.formula, scale_origin="zero")
        return MixedAnalysis(replace(observations, formula=formula), self.settings)

    def attempt(self, method: str) -> MixedEstimates | None:
        if method not in self._attempts:
            self._attempts[method] = self.estimator.fit(self.design.problem, method)
        return self._attempts[method]

    def failure(self, method: str) -> Failure | None:
        return why_no_fit(self.design, self.attempt(method), replace(self.settings, method=method))

    @property
    def estimates(self) -> MixedEstimates:
        """The fit by the chosen method."""
        if failure := self.failure(self.settings.method):
            raise FitError(str(failure))
        estimates = self.attempt(self.settings.method)
        assert estimates
        return estimates


def require_method(method: str) -> None:
    if not METHODS[method].random_effects:
        raise InputError(
            f"The method {method} is defined for independent observations, so it cannot fit random effects. Use "
            "--method spl, which also stays finite, or --method ml. To keep it and only correct the standard errors "
            "for the groups, replace --random with --cluster."
        )


def _refuse_other_settings(observations: Observations, settings: Settings) -> None:
    if observations.cluster is not None:
        raise InputError(
            "--cluster and random effects are two ways to allow for groups, and cannot be combined. Drop --cluster, "
            "and add its column to --random if it is another grouping."
        )
    if settings.vcov not in (None, "observed", "adjusted"):
        raise InputError(f"With random effects the covariance is adjusted or observed. Drop --vcov {settings.vcov}.")
    if settings.ci not in ("wald", "profile"):
        raise InputError(
            f"--ci {settings.ci} needs the adjusted score, which is not defined with random effects. "
            "Use --ci wald or --ci profile."
        )
    if settings.add_constant:
        raise InputError(
            "--add-constant would make the groups look more alike than they are. Drop it, and use --method spl for "
            "finite estimates."
        )
