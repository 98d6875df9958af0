"""Messages are written with flags. For data that came from Python, they name the keywords instead."""

import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import EnumType
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from clmfit import choices
from clmfit.keywords import FitKeywords

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# The flags of single commands that take a value: those of the predictions, of compare and batch, and of the studies.
_OWN_VALUES = {"at", "summary", "exceed", "groups", "quantity", "rows", "crossing", "over", "by", "versus", "adjust"}
_OWN_VALUES |= {"methods", "links", "each", "table"}
_OWN_VALUES |= {"replicates", "seed", "truth_method", "folds", "repeats", "model", "fold_column"}
_OWN_VALUES |= {"probabilities", "odds_ratio", "allocation", "n", "power", "alpha", "term", "effect", "test"}
_OWN_SWITCHES = ("pairs", "cumulative", "out_of_core")
_CHOICES = {str(word) for kind in vars(choices).values() if isinstance(kind, EnumType) for word in kind}  # type: ignore[var-annotated]
_CHOICES |= {*choices.TESTS, "none", "mean", "median", "fixed", "sampled", "fitted", "typical", "average", "groups"}
_CHOICES |= {"probability", "cumulative", "score", "latent", "drop", "dunnett", "holm", "bonferroni"}
_FLAG = r"""(?<![\w'"`-])--([a-z]+(?:-[a-z]+)*)(?:([ =])((?:'[^']*'|"[^"]*")+|[^\s'";]*[^\s'";.,:)]))?"""

# The names that a value may be, while a function of Python is at work on data that are no file.
_names: ContextVar[Collection[str] | None] = ContextVar("names", default=None)
_on_command_line = ContextVar("on_command_line", default=False)


@contextmanager
def as_flags() -> Iterator[None]:
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def with_keywords(message: str, names: Collection[str] = ()) -> str:
    """Turn --method rb into method="rb". The word after a flag is its value if it is one of the `names`, or no word."""

    def keyword(found: re.Match[str]) -> str:
        name, joint, word = found[1].replace("-", "_"), found[2] or "", found[3] or ""
        hint = FitKeywords.__annotations__.get(name)
        if name in _OWN_SWITCHES or (hint and hint.__metadata__[0].kind is bool):
            return f"{name}=True{joint}{with_keywords(word, names)}"
        if not hint and name not in _OWN_VALUES:
            return found[0]
        is_prose = word.startswith(("--", "(")) or (re.fullmatch("[a-z]*", word) and word not in {*_CHOICES, *names})
        if joint != "=" and is_prose:
            return f"{name}={joint}{with_keywords(word, names)}"
        is_number = hint and hint.__metadata__[0].kind in (int, float) or name in ("replicates", "seed")
        value = "".join(shlex.split(word)) if word[0] in "'\"" else word
        return f"{name}={value}" if is_number else f'{name}="{value}"' if '"' not in value else f"{name}={value!r}"

    translated = re.sub(_FLAG, keyword, message)
    return message if translated == message else re.sub(r"\b(that|the two) flag", r"\1 keyword", translated)


def as_the_caller_would(message: str) -> str:
    return message if (names := _names.get()) is None else with_keywords(message, names)


def _columns(data: Any) -> Iterable[object]:
    if hasattr(type(data), "collect_schema"):  # polars
        return data.collect_schema()
    if hasattr(type(data), "column_names"):  # Arrow
        return data.column_names
    return data if isinstance(data, dict) else getattr(data, "columns", ())


def in_python_words(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Decorate a public function, whose first argument apart from `self` is the data."""
    place = function.__code__.co_varnames.index("data")

    @wraps(function)
    def translating(*arguments: Parameters.args, **options: Parameters.kwargs) -> Returned:
        data: Any = arguments[place] if len(arguments) > place else options.get("data")
        if _on_command_line.get() or isinstance(data, str | os.PathLike):
            return function(*arguments, **options)
        token = _names.set(set(map(str, _columns(data))))
        try:
            return function(*arguments, **options)
        except Exception as error:
            if hasattr(error, "exit_status") and len(error.args) == 1:
                error.args = (as_the_caller_would(str(error)),)
            raise
        finally:
            _names.reset(token)

    return translating
