"""Opens data with the steps that the flags ask for, or that a saved model's fit took."""

from collections.abc import Sequence
from contextlib import suppress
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
    data: Data, options: ReadOptions, na: Markers, keep_case: bool, earlier: Sequence[Step] = (), dropping: bool = False
) -> Source:
    no_header = options.no_header or any(step.flag == "--no-header" for step in earlier)
    source = open_source(data, replace(options, no_header=no_header))
    try:
        return prepared(source, options, na, keep_case, earlier, dropping)
    except BaseException:
        source.close()
        raise


def prepared(
    source: Source,
    options: ReadOptions,
    na: Markers,
    keep_case: bool,
    earlier: Sequence[Step] = (),
    dropping: bool = False,
) -> Source:
    """An `earlier` step is taken again if its flag is not given and the data have its columns.

    With `dropping`, the rows that a given --where leaves out are gone, and not just marked.
    """
    again = {step.flag: step for step in earlier}
    stack, where = typed(options.stack, "--stack"), [text for text in strings(options.where) if text.strip()]
    combine, order = typed(options.combine, "--combine"), typed(options.order, "--order")
    if options.fill or options.fill_by is not None:
        source = Filled(source, na, options.fill, options.fill_by)
    elif step := again.get("--fill"):
        with suppress(NoSuchColumn):
            source = Filled(source, na, step.values, step.key)
    if stack or options.stack_key:
        source = Stacked(source, na, stack, options.stack_key)
    elif step := again.get("--stack"):
        with suppress(NoSuchColumn):
            source = Stacked(source, na, step.values, step.key)
    if where:
        source = Chosen(source, na, where, dropping)
    elif step := again.get("--where"):
        with suppress(NoSuchColumn):
            source = Chosen(source, na, step.values, dropping=False)
    known = again["--combine"].merges if "--combine" in again and not combine else ()
    return Recoded(source, na, combine, order, keep_case, known) if combine or order or known else source
