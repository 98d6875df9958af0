"""The Python functions. Each takes a table or a path, then perhaps a formula, and the flags of its command as keywords.

All but `fit` import their code when they are called, so that a fit does not wait for it.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import reduce
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, cast, get_args

from clmfit import choices
from clmfit.design.lending import lendable
from clmfit.errors import InputError, announce
from clmfit.executors.executor import Executor
from clmfit.fitting.arguments import chosen_methods, sort_out, usual_methods, with_formulas
from clmfit.fitting.origin import Origin, origin_of
from clmfit.fitting.pipeline import fit_observations, fit_of
from clmfit.fitting.result import Fit
from clmfit.fitting.saved import load_fit
from clmfit.flag_values import Numbers, choose_several
from clmfit.formula.names import strings
from clmfit.formula.spec import ModelSpec
from clmfit.inference.settings import Settings
from clmfit.keywords import FitKeywords, SimulateKeywords, Words
from clmfit.methods import METHODS
from clmfit.output.files import Path
from clmfit.python_words import in_python_words
from clmfit.reading.opening import Data
from clmfit.variables.complete_rows import explaining_losses
from clmfit.variables.interpret import load as load_observations

if TYPE_CHECKING:
    from clmfit.checking.result import Check
    from clmfit.fitting.compare.result import Comparison
    from clmfit.reports.result import Report
    from clmfit.studies.batch.result import Batch
    from clmfit.studies.power.result import Power
    from clmfit.studies.simulation.result import Simulation
    from clmfit.studies.validation.result import Validation


Function = TypeVar("Function", bound=Callable[..., Any])


def _public(function: Function) -> Function:
    """List its keywords for `help`, which would show none of them."""
    hints = get_args(function.__annotations__["options"])[0].__annotations__
    lines = (f"\n    {name}: {hint.__metadata__[0].described}" for name, hint in hints.items())
    function.__doc__ = (
        f"{(function.__doc__ or '').rstrip()}\n\n    Keywords, which are the flags of the command:\n{''.join(lines)}\n"
    )
    return cast(Function, in_python_words(function))


@_public
def fit(
    data: Data | Sequence[Path],
    *formulas: str,
    out_of_core: bool = False,
    executor: Executor = Executor(),
    **options: Unpack[FitKeywords],
) -> Fit:
    """Fit one model, as in `fit(frame, "rating ~ temp + contact")`.

    With `out_of_core`, a file, a folder or a list of them is read in pieces, on the workers of `executor`. One with a
    scheduler implies it. Raises `InputError` if the request or the data are wrong, and `FitError` if there is no valid
    fit.
    """
    given = with_formulas(options, formulas, data)
    if out_of_core or executor.scheduler is not None:
        return _fit_out_of_core(data, given, executor)
    if executor.jobs not in (None, 1):
        raise InputError(
            "--jobs is for --out-of-core: a fit in memory uses all cores anyway. Add that, or drop --jobs."
        )
    if isinstance(data, list | tuple) and data and all(isinstance(path, str | PathLike) for path in data):
        raise InputError("Several files are fitted together only with --out-of-core. Add it, or name one file.")
    spec, reading, settings = sort_out(given)
    data = cast(Data, data)
    observations = lendable(load_observations(data, spec, reading))
    with explaining_losses(observations):
        result = fit_observations(observations, settings)
    announce(result.warnings)
    path = data if isinstance(data, str | PathLike) else None
    return replace(result, _origin=Origin(observations, settings, deepcopy(given), path))


def _fit_out_of_core(data: object, given: Mapping[str, Any], executor: Executor) -> Fit:
    from clmfit.out_of_core.engine import out_of_core_engine

    with out_of_core_engine(data, *sort_out(given), executor) as engine:
        result = fit_of(engine)
    announce(result.warnings)
    return result


@_public
def check(data: Data | Fit, *formulas: str, seed: int = 1, **options: Unpack[FitKeywords]) -> "Check":
    """Test a model's assumptions, term by term. It takes data or a fit. The `seed` is that of the residuals."""
    from clmfit.checking.result import check_observations

    origin = _origin(data, with_formulas(options, formulas, data), "check")
    with explaining_losses(origin.observations):
        result = check_observations(origin.observations, origin.settings, seed)
    announce(result.warnings)
    return result


@_public
def compare(
    data: Data | Sequence[Fit], *formulas: str, methods: Words = (), links: Words = (), **options: Unpack[FitKeywords]
) -> "Comparison":
    """Fit one model by each of `methods` with each of `links`. With neither, compare ml, bc and rb.

    With several formulas, fit each to the rows that are complete for all, and test those that are nested.
    A list of fits to the same rows may stand in the place of the data.
    """
    from clmfit.fitting.compare.result import compare_formulas, compare_observations
    from clmfit.variables.common_rows import load_alike

    if isinstance(data, Fit | list | tuple):
        from clmfit.fitting.compare.given_fits import compare_fits

        if options or methods or links:
            raise InputError("Fits are compared as they were made, so give no keywords with them.")
        result = compare_fits([data, *formulas] if isinstance(data, Fit) else [*data, *formulas])
        announce(result.warnings)
        return result
    data = cast(Data, data)
    spec, reading, settings = sort_out(with_formulas(options, formulas, data))
    texts = strings(spec.formula)
    if len(texts) < 2:
        models = [load_observations(data, spec, reading)]
    else:
        models = load_alike(data, [replace(spec, formula=text) for text in texts], reading)
    settings, one_method = reduce(Settings.suited_to, models, settings), links or len(texts) > 1
    chosen = chosen_methods(methods, options.get("method"), settings.method if one_method else usual_methods(models[0]))
    chosen_links = choose_several("--links", links or settings.link, choices.Link)
    if len(texts) < 2:
        with explaining_losses(models[0]):
            result = compare_observations(models[0], settings, chosen, chosen_links)
    elif len(chosen) > 1 or len(chosen_links) > 1 or not METHODS[chosen[0]].thresholds:
        raise InputError("Several formulas are compared under one link and one method, other than el. Give just those.")
    else:
        own = replace(settings, method=chosen[0], link=chosen_links[0], method_by_default=False)
        with explaining_losses(models[0]):
            result = compare_formulas(list(zip(texts, models, strict=True)), own)
    announce(result.warnings)
    return result


@_public
def simulate(
    data: Data,
    *formulas: str,
    methods: Words = (),
    replicates: int = 1000,
    seed: int | None = None,
    truth_method: str = "ml",
    executor: Executor = Executor(),
    **options: Unpack[SimulateKeywords],
) -> "Simulation":
    """Estimate the bias, mean squared error and coverage of each method, under the model fitted to `data`."""
    from clmfit.studies.simulation.result import simulate_observations

    spec, reading, settings = sort_out(with_formulas(options, formulas, data), SimulateKeywords)
    observations = load_observations(data, spec, reading)
    chosen = chosen_methods(methods, options.get("method"), usual_methods(observations))
    settings = settings.suited_to(observations)
    with explaining_losses(observations):
        result = simulate_observations(observations, settings, chosen, replicates, seed, truth_method, executor)
    announce(result.warnings)
    return result


@_public
def validate(
    data: Data | Fit,
    *formulas: str,
    folds: int | None = None,
    repeats: int | None = None,
    seed: int = 1,
    fold_column: str | None = None,
    model: Fit | Path | None = None,
    executor: Executor = Executor(),
    **options: Unpack[SimulateKeywords],
) -> "Validation":
    """Cross-validate a fit, or one or several formulas on the same folds. With `model`, score that on `data`."""
    from clmfit.studies.validation.result import Splitting, cross_validate, validate_model
    from clmfit.studies.validation.sources import load_for_model, load_with_folds

    given = with_formulas(options, formulas, data)
    spec, reading, settings = sort_out(given, SimulateKeywords)
    if isinstance(data, Fit):
        if model is not None or fold_column is not None:
            raise InputError("A fit is cross-validated on random folds of its own data. For anything else, give data.")
        origin = _origin(data, given, "validate")
        splitting = Splitting(folds, repeats, seed)
        result = cross_validate([(None, origin.observations)], origin.settings, splitting, executor)
    elif model is not None:
        as_saved = replace(spec, missing="drop") == ModelSpec() and settings == Settings(method_by_default=True)
        if not as_saved or {folds, repeats, fold_column} != {None}:
            raise InputError(
                "--model is scored as it was saved, on all the rows. Drop the options of a model or of folds."
            )
        saved = model if isinstance(model, Fit) else load(model)
        result = validate_model(saved, *load_for_model(saved, data, reading))
    else:
        texts = strings(spec.formula)
        specs = [replace(spec, formula=text) for text in texts] if texts[1:] else [spec]
        models, column = load_with_folds(data, specs, reading, fold_column)
        labelled = list(zip(texts if texts[1:] else [None], models, strict=True))
        with explaining_losses(models[0]):
            result = cross_validate(labelled, settings, Splitting(folds, repeats, seed, column), executor)
    announce(result.warnings)
    return result


@_public
def power(
    data: Data | None = None,
    *formulas: str,
    n: Numbers | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    test: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    probabilities: Numbers | None = None,
    odds_ratio: float | None = None,
    allocation: str | None = None,
    term: str | None = None,
    effect: Words = (),
    truth_method: str | None = None,
    executor: Executor = Executor(),
    **options: Unpack[SimulateKeywords],
) -> "Power":
    """Find the power at the sizes `n`, or the size that has `power`.

    A trial of two arms is given by `probabilities` and `odds_ratio`. A study like the pilot in `data` is given by a
    model, the `term` to test and its `effect`.
    """
    from clmfit.studies.power.result import Question, power_from_pilot, power_of_two_arms
    from clmfit.studies.power.two_arms import TwoArms

    spec, reading, settings = sort_out(with_formulas(options, formulas, data), SimulateKeywords)
    question = Question(n, power, alpha, test, replicates, seed, executor)
    if data is None and probabilities is not None:
        plain = Settings(method=settings.method, method_by_default=settings.method_by_default)
        if term or effect or truth_method or (spec, settings) != (ModelSpec(), plain) or not plain.traits.is_ordinary:
            raise InputError(
                "--probabilities describes two arms with the logit link, by rb, ml, bc or median. Any other model "
                "needs a pilot's data in its place."
            )
        result = power_of_two_arms(TwoArms.of(probabilities, odds_ratio, allocation), settings, question)
    elif data is None or any(own is not None for own in (probabilities, odds_ratio, allocation)):
        raise InputError(
            "power needs either --probabilities with --odds-ratio, or a pilot's data with --effect. Give one."
        )
    else:
        with explaining_losses(observations := load_observations(data, spec, reading)):
            result = power_from_pilot(observations, settings, question, term, strings(effect), truth_method)
    announce(result.warnings)
    return result


@_public
def batch(
    data: Data,
    *formulas: str,
    by: Words = (),
    each: Words = (),
    adjust: str | None = None,
    executor: Executor = Executor(),
    **options: Unpack[FitKeywords],
) -> "Batch":
    """Prepare a fit per group, per response and per candidate. Iterate over the result to run them."""
    from clmfit.studies.batch.result import Batch

    return Batch(data, *sort_out(with_formulas(options, formulas, data)), by, each, adjust, executor)


@_public
def report(
    data: Data | Fit,
    *formulas: str,
    output: Path | None = None,
    title: str | None = None,
    seed: int = 1,
    **options: Unpack[FitKeywords],
) -> "Report":
    """Fit one model and describe it in one page of HTML, which is written to `output` if that is given."""
    from clmfit.reports.reproduction import Request
    from clmfit.reports.result import report_observations

    given = with_formulas(options, formulas, data)
    known = origin_of(data, "report") if isinstance(data, Fit) else None
    path, keywords = (known.path, known.options) if known else (data, given)
    request = Request.of(path, {**keywords, "seed": seed, "title": title}, output)
    origin = _origin(data, given, "report")
    with explaining_losses(origin.observations):
        result = report_observations(origin.observations, origin.settings, request, seed, title)
    if output is not None:
        result.save(output)
    announce(result.warnings)
    return result


def load(path: Path) -> Fit:
    """Open a model that `Fit.save` or `clmfit fit --format json` wrote."""
    return Fit(**vars(load_fit(path)))


def _origin(data: Data | Fit, options: dict[str, Any], function: str) -> Origin:
    if not isinstance(data, Fit):
        spec, reading, settings = sort_out(options)
        return Origin(load_observations(data, spec, reading), settings, options)
    if options:
        raise InputError(f"A fit has its own keywords. To change them, give {function} the data and all of them.")
    return origin_of(data, function)
