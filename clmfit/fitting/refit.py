"""Fits a saved model again, for the scores of the rows: a saved model holds no data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from clmfit.errors import ClmfitError, InputError
from clmfit.fitting.engines import fitted_engine
from clmfit.fitting.limits import CensoringDetails
from clmfit.fitting.record import FitRecord
from clmfit.formula.spec import Formula
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.settings import Settings
from clmfit.inference.units import effective_units, few_units_notices
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.refits import Refits, ReplicateTables
from clmfit.ordinary.replicates import Replicates
from clmfit.pooling.imputations import split_imputations
from clmfit.pooling.model import PooledModel
from clmfit.prediction.evaluation.ensemble import NotTheFittedData, Sampling
from clmfit.quoting import quote_all
from clmfit.reading import Source
from clmfit.survey.details import SurveyDetails
from clmfit.survey.influence import Influence, ReplicatedInfluence
from clmfit.survey.replication import given_weights, sample_jackknife
from clmfit.survey.sampling import SampleDesign, sample_design, weighted
from clmfit.variables.interpret import interpret, read_table
from clmfit.variables.merging import merged_parts
from clmfit.variables.observations import Factor, Observations

_AGREEMENT = 1e-3  # of two fits to the same data, in standard errors


def fitted_observations(fit: FitRecord, source: Source) -> Observations:
    """Read the data as the fit did. A saved model has its levels, but not the flags that made them."""
    formula = saved_formula(fit)
    if absent := [name for name in formula.columns if name not in source.header]:
        raise NotTheFittedData(f"these have no column {quote_all(absent)}", plainly=True)
    for own in readings(formula, fit.levels):
        try:
            observations = interpret(read_table(source, own), own, consume=True, as_sample=True)
        except InputError:
            continue
        if observations.levels == fit.levels:
            return _coded_as(fit, observations)
    raise NotTheFittedData("the levels of the response or of a factor differ")


def sampling_of(fit: FitRecord, observations: Observations) -> Sampling:
    """The fit is made with the rows as independent and the observed information, which gives the sandwich's bread."""
    assert fit.model
    formula = observations.formula
    try:
        design = sample_design(observations)
        alone = weighted(observations, design) if formula.is_survey else replace(observations, cluster=None)
        observations = replace(observations, sampling_weights=alone.sampling_weights)
        parts = split_imputations(observations) if observations.imputation else [observations]
        designs = [sample_design(part) for part in parts]
    except InputError:
        raise NotTheFittedData("these have too few sampling units or imputations") from None
    if not np.isclose(size := np.mean([own.sizes.sum() for own in designs]), fit.n_observations):
        raise NotTheFittedData(f"these have {size:,g} observations and the fit had {fit.n_observations:,g}")
    plain = replace(formula, cluster=None, strata=None, sampling_weights=None, population=None, replication=None)
    settings = Settings(fit.link, fit.method, fit.thresholds, tests="none", vcov="observed")
    try:
        engine = fitted_engine(replace(alone, formula=plain), settings)
    except ClmfitError:
        raise NotTheFittedData("these have no fit whose observed information can be inverted") from None
    df, model = min(own.df for own in designs), engine.model()
    pairs = zip(fit.coefficients, engine.coefficients(), strict=False)
    same = all(
        old.name == new.name and abs((old.estimate or 0) - (new.estimate or 0)) <= _AGREEMENT * (new.std_error or 1)
        for old, new in pairs
    )
    if not (model and same and fit.model.df in (None, df)):
        raise NotTheFittedData("these give another fit, as does a fit by --add-constant or by an earlier release")
    members = model.members if isinstance(model, PooledModel) else (model,)
    units = effective_units(weighted(parts[0], designs[0]), model.layout, designs[0].clusters)
    noun = "observations" if formula.cluster is None else "clusters"
    influences = [_influence(fit, settings, *own) for own in zip(members, parts, designs, strict=True)]
    return Sampling(members, influences, df, noun, few_units_notices(units, noun))


def _influence(
    fit: FitRecord, settings: Settings, model: FittedModel, observations: Observations, sample: SampleDesign
) -> Influence:
    formula, table = observations.formula, observations.sample
    assert table
    replicates: Replicates
    if table.replicates is not None:
        replicates = given_weights(formula, table.replicates)
    elif fit.vcov == "jackknife":
        replicates = sample_jackknife(formula, table, observations.positions)
    else:
        return Influence(model, observations)
    alone = weighted(observations, sample) if formula.is_survey else replace(observations, cluster=None)
    analysis = Analysis(alone, settings, model.layout)
    tables = ReplicateTables(analysis.design, replicates.at(observations.positions))
    if (refits := Refits(analysis.design, analysis.attempt, settings, tables)).failure:
        raise NotTheFittedData("some of their replicates have no fit")
    return ReplicatedInfluence(model, observations, replicates, refits.deviations)


def saved_formula(fit: FitRecord) -> Formula:
    model = fit.model
    assert model
    layout, survey = model.layout, next((own for own in fit.details if isinstance(own, SurveyDetails)), None)
    variables = (layout.inputs | layout.variables).values()
    censoring = next((own for own in fit.details if isinstance(own, CensoringDetails)), None)
    return Formula(
        response=fit.response,
        counts=model.counts,
        weights=model.weights,
        location=tuple(term.term for term in layout.location),
        nominal=tuple(term.term for term in layout.nominal),
        scale=tuple(term.term for term in layout.scale),
        offset=layout.offset.name if layout.offset else None,
        factors=tuple(variable.name for variable in variables if variable.levels and not variable.recipe),
        standardize=tuple(variable.name for variable in variables if variable.standard_deviation),
        cluster=fit.cluster,
        na=model.na,
        keep_case=model.keep_case,
        transforms={label: basis.transform for label, basis in layout.bases.items()},
        derived={own.name: own.recipe for own in (*variables, layout.offset) if own and own.recipe},
        numeric=tuple(variable.name for variable in variables if not variable.levels),
        sampling_weights=model.sampling_weights,
        strata=survey.strata if survey else None,
        population=survey.population if survey else None,
        replication=survey.replication if survey else None,
        imputation=model.imputation if isinstance(model, PooledModel) else None,
        censored=censoring.column if censoring else None,
        common_limits=bool(censoring and censoring.common_limits),
    )


def readings(formula: Formula, levels: tuple[str, ...]) -> Iterator[Formula]:
    yield formula
    yield replace(formula, levels=levels)
    parts = [merged_parts(level) for level in levels]
    if merge := tuple(level for level, own in zip(levels, parts, strict=True) if len(own) > 1):
        yield replace(formula, merge=merge)
        yield replace(formula, merge=merge, levels=tuple(part for own in parts for part in own))


def _coded_as(fit: FitRecord, observations: Observations) -> Observations:
    """Put each factor's levels in the saved order."""
    assert fit.model
    predictors = dict(observations.predictors)
    for name, variable in (fit.model.layout.inputs | fit.model.layout.variables).items():
        if isinstance(column := predictors.get(name), Factor) and variable.levels:
            if set(column.levels) != set(variable.levels):
                raise NotTheFittedData(f"the levels of {quote_all([name])} differ")
            position = {level: code for code, level in enumerate(column.levels)}
            predictors[name] = column.in_order([position[level] for level in variable.levels])
    return replace(observations, predictors=predictors)
