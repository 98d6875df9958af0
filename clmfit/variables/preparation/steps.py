"""Opens data with the steps that the flags ask for, or that a saved model's fit took."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from clmfit.formula.names import NoSuchColumn, strings
from clmfit.reading import ReadOptions, Source, open_source
from clmfit.reading.opening import Data
from clmfit.reading.table import Step
from clmfit.variables.labels import Markers
from clmfit.variables.preparation.base import typed
from clmfit.variables.preparation.fill import Filled
from clmfit.variables.preparation.recode import Recoded
from clmfit.variables.preparation.stack import Stacked
from clmfit.variables.preparation.where import Chosen


def open_prepared(
    data: Data,
    options: ReadOptions,
    na: Markers = None,
    keep_case: bool = False,
    earlier: Sequence[Step] = (),
    dropping: bool = False,
) -> Source:
    no_header = options.no_header or any(step.flag == "--no-header" for step in earlier)
    return prepared(open_source(data, replace(options, no_header=no_header)), options, na, keep_case, earlier, dropping)


def prepared(
    source: Source,
    options: ReadOptions,
    na: Markers = None,
    keep_case: bool = False,
    earlier: Sequence[Step] = (),
    dropping: bool = False,
) -> Source:
    """An `earlier` step is taken again if its flag is not given and the data have its columns.

    With `dropping`, the rows that a given --where leaves out are gone, and not just marked.
    """
    again = {step.flag: step for step in earlier}

    def take(flag: str, is_given: object, given: Callable[[], Source], repeated: Callable[[Step], Source]) -> Source:
        try:
            return given() if is_given else repeated(again[flag]) if flag in again else source
        except NoSuchColumn:
            if is_given:
                raise
            return source

    stack, where = typed(options.stack, "--stack"), [text for text in strings(options.where) if text.strip()]
    combine, order = typed(options.combine, "--combine"), typed(options.order, "--order")
    try:
        source = take(
            "--fill",
            options.fill or options.fill_by is not None,
            lambda: Filled(source, na, options.fill, options.fill_by),
            lambda step: Filled(source, na, step.values, step.key),
        )
        source = take(
            "--stack",
            stack or options.stack_key,
            lambda: Stacked(source, na, stack, options.stack_key),
            lambda step: Stacked(source, na, step.values, step.key),
        )
        source = take(
            "--where",
            where,
            lambda: Chosen(source, na, where, dropping),
            lambda step: Chosen(source, na, step.values, dropping=False),
        )
        known = again["--combine"].merges if "--combine" in again and not combine else ()
        return Recoded(source, na, combine, order, keep_case, known) if combine or order or known else source
    except BaseException:
        source.close()
        raise
