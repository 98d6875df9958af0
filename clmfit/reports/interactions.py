"""Interactions in words: one variable's figures at each value of the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from clmfit.fitting.result import Fit
from clmfit.inference.records import HypothesisTest
from clmfit.quoting import listing
from clmfit.reports.phrases import best_test, citation, figure_texts, is_clear, setting
from clmfit.reports.variable_profiles import Profiler

_MOST_VALUES = 4  # of each variable
_MOST_VARIABLES = 3


@dataclass(frozen=True)
class Interaction:
    variables: tuple[str, ...]
    test: HypothesisTest | None
    is_clear: bool


def interactions_of(fit: Fit) -> list[Interaction]:
    """The strongest first. One that a higher term contains is tested on average over that."""
    found: dict[frozenset[str], Interaction] = {}
    for term in fit.model.layout.location + fit.model.layout.nominal if fit.model else ():
        if len(names := tuple(dict.fromkeys(variable.name for variable in term.variables))) > 1:
            test = best_test(fit, ["term", "main"], term.label)
            own = Interaction(names, test, bool(test and is_clear(test, fit)))
            found[frozenset(names)] = min(found.get(frozenset(names), own), own, key=_weakness)
    return sorted(found.values(), key=_weakness)


def _weakness(interaction: Interaction) -> float:
    return (interaction.test.p_value or 0) if interaction.test else 2


def leading(interactions: Sequence[Interaction]) -> list[Interaction]:
    """Return the clear ones that no other clear one includes."""
    clear = [own for own in interactions if own.is_clear]
    return [own for own in clear if not any(set(own.variables) < set(other.variables) for other in clear)]


def interaction_in_words(interaction: Interaction, profiler: Profiler) -> str:
    """The variable that has the fewest values is the one whose figures stand side by side."""
    assert interaction.test
    fit, values = profiler.fit, {name: profiler.typical_values(name, _MOST_VALUES) for name in interaction.variables}
    focal, *others = sorted(values, key=lambda name: len(values[name]))
    sentences = [f"The effect of {focal} depends on {listing(others)} {citation(interaction.test, fit)}."]
    if len(values) > _MOST_VARIABLES or fit.model is None or fit.model.separated:
        return f"{sentences[0]} clmfit means gives the figures for each combination."
    at = {name: values[name] for name in (focal, *reversed(others))}
    figures = profiler.headline(profiler.means(at, "probability" if profiler.per_level else "score"))
    texts = iter(figure_texts([own for own in figures if own is not None] or [0], profiler.per_level))
    cells = iter(["unknown" if own is None else next(texts) for own in figures])
    sentences.append(f"These figures are the {profiler.subject}.")
    for combination in product(*(values[name] for name in others)):
        where = listing([setting(name, value) for name, value in zip(others, combination, strict=True)])
        sentences.append(
            f"Where {where}: {listing([f'{next(cells)} when {setting(focal, own)}' for own in values[focal]])}."
        )
    variables = fit.model.layout.variables
    if cut := [name for name in values if len(variables[name].levels or ()) > _MOST_VALUES]:
        sentences.append(f"Only the {_MOST_VALUES} commonest levels of {listing(cut)} are listed.")
    return " ".join(sentences)
