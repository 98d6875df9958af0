"""The sizes of model that can be fitted. Larger ones are refused before any work."""

from collections.abc import Sequence

from clmfit.errors import InputError
from clmfit.mixed.grouping import Grouping
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.integral.random_term import RandomTerm, are_nested_intercepts, count_effects
from clmfit.quoting import listing, quote

MAX_CROSSED_EFFECTS = 5_000  # outside the largest grouping and those that hold it: they form a dense matrix
MAX_EFFECTS_PER_GROUP = 12
MAX_MIXED_PARAMETERS = 1_000  # the information takes a pass over the data for each
MAX_QUADRATURE_POINTS = 201  # per effect
MAX_QUADRATURE_NODES = 20_000  # per group


def check_width(name: str, width: int) -> None:
    if width > MAX_EFFECTS_PER_GROUP:
        raise InputError(
            f"Each group of {quote(name)} would have {width:,} random effects, and the limit is "
            f"{MAX_EFFECTS_PER_GROUP}. Drop slopes, or give a factor with many levels a grouping of its own, as in "
            "--random subject/item."
        )


def check_capacity(problem: MixedProblem, groupings: Sequence[Grouping], points: int | None) -> None:
    chain, tail = problem.order
    if (crossed := count_effects(problem.terms, tail)) > MAX_CROSSED_EFFECTS:
        names = listing([quote(groupings[index].name) for index in tail])
        raise InputError(
            f"The {crossed:,} random effects of {names} cross those of {quote(groupings[chain[0]].name)}, and the "
            f"limit is {MAX_CROSSED_EFFECTS:,}. If one grouping lies within another, say so with --random outer/inner. "
            "Otherwise drop a grouping or its slopes, or fit a sample of its groups."
        )
    if problem.n_parameters > MAX_MIXED_PARAMETERS:
        raise InputError(
            f"The model has {problem.n_parameters:,} parameters, and with random effects the limit is "
            f"{MAX_MIXED_PARAMETERS:,}. Merge levels of the response, or move a factor with many levels to --random."
        )
    if points and points > 1:
        _check_points(groupings, problem.terms, points)


def _check_points(groupings: Sequence[Grouping], terms: tuple[RandomTerm, ...], points: int) -> None:
    if len(terms) > 1 and not are_nested_intercepts(terms):
        raise InputError(
            f"--quadrature {points} needs a single grouping, or up to three nested intercepts, but the model has "
            f"{listing([quote(grouping.name) for grouping in groupings])}. Drop --quadrature to use Laplace's "
            "approximation."
        )
    width = sum(term.width for term in terms)
    most = min(MAX_QUADRATURE_POINTS, int(MAX_QUADRATURE_NODES ** (1 / width)))
    if points > most:
        raise InputError(
            f"--quadrature {points} is too many points for {width} effect{'s' * (width > 1)} per group. "
            f"Give {most} or fewer."
        )
