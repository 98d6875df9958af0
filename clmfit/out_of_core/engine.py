"""From paths to a fitted engine."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from clmfit.errors import InputError
from clmfit.executors.executor import Executor
from clmfit.formula.spec import ModelSpec
from clmfit.formula.terms import resolve
from clmfit.inference.settings import Settings
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.out_of_core.analysis import analyse
from clmfit.out_of_core.census import take_census
from clmfit.out_of_core.excerpt import take_excerpt
from clmfit.out_of_core.passes import Passes
from clmfit.out_of_core.reader import Reader
from clmfit.out_of_core.scope import require_covered_model, require_covered_settings
from clmfit.reading import ReadOptions
from clmfit.reading.pieces import Piece, as_one_data_set, data_files, pieces_of
from clmfit.variables.complete_rows import explaining_losses

_BYTES_WORTH_A_PROCESS = 2**22


class OutOfCoreEngine(OrdinaryEngine):
    has_only_wald = True

    def fitted_counts(self) -> Callable[[], pd.DataFrame]:
        return refuse_fitted_counts


def refuse_fitted_counts() -> NoReturn:
    raise InputError(
        "--out-of-core keeps no rows, so it has no table of fitted counts. Save the model, and use clmfit predict."
    )


@contextmanager
def out_of_core_engine(
    data: object, spec: ModelSpec, options: ReadOptions, settings: Settings, executor: Executor
) -> Iterator[OutOfCoreEngine]:
    """The workers stay until the `with` ends, since errors and warnings may take further passes."""
    paths: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("--out-of-core reads files, so give a path or a list of paths. For data in memory, drop it.")
    require_covered_settings(settings, options)
    settings = replace(settings, tests=settings.chosen_tests() or "none")
    files = data_files([os.fsdecode(path) for path in paths], options)
    with executor.team(executor.jobs or sum(file.size for file in files) // _BYTES_WORTH_A_PROCESS) as team:
        by_file: list[list[Piece]] = []
        for own in team.map(pieces_of, files):
            if own and not any(by_file):  # a mistake in the model need not wait for the other files
                require_covered_model(resolve(spec, as_one_data_set([own])[0]))
            by_file.append(own)
        header, pieces = as_one_data_set(by_file)
        passes = Passes(team, pieces, executor.progress)
        census = take_census(passes, take_excerpt(passes, Reader(header, resolve(spec, header), options)))
        with explaining_losses(census.pilot):
            yield OutOfCoreEngine(analyse(passes, census, settings))
        for file in files:
            file.require_unchanged()
