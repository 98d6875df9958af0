"""The application: its commands, and how their failures become messages and exit statuses."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from importlib import import_module
from typing import Annotated, Any, is_typeddict

import typer
from typer.core import TyperCommand, TyperGroup

from clmfit import __version__
from clmfit.cli.messages import complain
from clmfit.cli.options import flags_of
from clmfit.errors import ClmfitError, ClmfitWarning, FitError

COMMANDS = ("fit", "check", "compare", "predict", "effects", "batch", "simulate", "enumerate")

EXAMPLES = """
clmfit fit wine.csv --response rating --covariates temp,contact
clmfit fit --help
"""

_CLOSED_PIPE = 141  # as if ended by SIGPIPE


class _PlainHelp(TyperCommand):
    """Some releases of Typer print <bool> after a flag, and brackets of their own around an argument's name."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = " "
        return parameters

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [parameter.metavar for parameter in self.params if parameter.param_type_name == "argument"]
        return [*filter(None, arguments), "[OPTIONS]"]


class _PlainGroup(TyperGroup, _PlainHelp):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["COMMAND", "[OPTIONS]"]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"clmfit {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fit cumulative link models (ordinal regression) to CSV data, with estimates that stay finite.

    Each command has its own --help and man page. --install-completion sets up completion in your shell.

    The exit status is 0 for a valid result, 2 if the command or the input is wrong, and 3 if there is no valid fit.
    """


def _epilog(examples: str) -> str:
    return "[bold]Examples[/bold]\n\n" + "\n\n".join(examples.strip().replace("[", "\\[").splitlines())


def build_app(only: str | None = None) -> typer.Typer:
    """If `only` is a command, skip the work of defining the others."""
    app = typer.Typer(
        name="clmfit",
        cls=_PlainGroup,
        no_args_is_help=True,
        rich_markup_mode="rich",
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback(epilog=_epilog(EXAMPLES))(_root)
    for name in [only] if only in COMMANDS else COMMANDS:
        module = import_module(f"clmfit.cli.{name}")
        # Typer would keep the line breaks of the docstring.
        text = re.sub(r"(?<!\n)\n(?!\n)", " ", inspect.getdoc(module.command) or "")
        register = app.command(name, cls=_PlainHelp, help=text, epilog=_epilog(module.EXAMPLES))
        register(_guarded(_with_option_groups(module.command)))
    return app


def _with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Present each parameter that is a group of options as those options, so that they are declared once."""
    signature = inspect.signature(command)
    groups = {
        name: (parameter.annotation, list(flags_of(parameter.annotation)))
        for name, parameter in signature.parameters.items()
        if is_typeddict(parameter.annotation) or is_dataclass(parameter.annotation)
    }
    parameters = [
        flag
        for name, parameter in signature.parameters.items()
        for flag in (groups[name][1] if name in groups else [parameter.replace(kind=parameter.KEYWORD_ONLY)])
    ]

    @wraps(command)
    def flat(**values: Any) -> None:
        built = {
            name: group(**{flag.name: values.pop(flag.name) for flag in flags})
            for name, (group, flags) in groups.items()
        }
        command(**values, **built)

    flat.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _import_pandas_alone() -> None:
    """pandas loads pyarrow if it is installed. That takes longer than a small fit, and only Parquet files need it."""
    if "pandas" in sys.modules or "pyarrow" in sys.modules:
        return
    sys.modules["pyarrow"] = None  # type: ignore[assignment]
    try:
        import_module("pandas")
    finally:
        del sys.modules["pyarrow"]


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**values: Any) -> None:
        _import_pandas_alone()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ClmfitWarning)  # the commands print them
                command(**values)
        except ClmfitError as error:
            complain("Error", str(error))
            raise typer.Exit(error.exit_status) from None
        except BrokenPipeError:
            raise typer.Exit(_CLOSED_PIPE) from None
        except MemoryError:
            complain("Error", "Out of memory. Use fewer terms, levels or --jobs, or a larger computer.")
            raise typer.Exit(FitError.exit_status) from None
        except OSError as error:
            complain("Error", f"Cannot read or write: {error.strerror or error}. Check the disk and its free space.")
            raise typer.Exit(ClmfitError.exit_status) from None

    return guarded
