"""The application: its commands, and how their failures become messages and exit statuses."""

import inspect
import re
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from clmfit import __version__
from clmfit.cli.messages import complain
from clmfit.cli.misplaced import command_text, corrected, regrouped
from clmfit.cli.signatures import for_typer
from clmfit.errors import ClmfitError, FitError, MisplacedError
from clmfit.memory import IN_PIECES
from clmfit.python_words import as_flags

COMMANDS = (
    "fit",
    "check",
    "report",
    "compare",
    "predict",
    "effects",
    "means",
    "validate",
    "power",
    "batch",
    "simulate",
    "enumerate",
    "samples",
)

EXAMPLES = """
clmfit fit wine.csv --response rating --covariates temp,contact
clmfit fit --help
"""

_CLOSED_PIPE = 141  # as if ended by SIGPIPE


class _PlainHelp:
    """Some releases of Typer print <bool> after a flag, and brackets of their own around an argument's name."""

    epilog: str | None
    params: list[Any]

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = " "
        return parameters

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the examples as they are. Typer would wrap them, and then they could not be pasted."""
        examples, self.epilog = self.epilog or "", None
        super().format_help(ctx, formatter)  # type: ignore[misc]
        self.epilog = examples
        typer.echo("\n ".join([" Examples\n", *examples.strip().splitlines()]))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [parameter.metavar for parameter in self.params if parameter.param_type_name == "argument"]
        return [*filter(None, arguments), "[OPTIONS]"]


class _Command(_PlainHelp, TyperCommand):
    """Turns failures into messages and exit statuses."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        self._words = list(args)
        options = [parameter for parameter in self.params if parameter.param_type_name == "option"]
        self._valued = {flag for option in options if not getattr(option, "is_flag", False) for flag in option.opts}
        lists = {flag for option in options if option.multiple and option.metavar != "TEXT" for flag in option.opts}
        helping = ctx.resilient_parsing or {"--help", "-h"} & set(args)
        if not helping and "--formula" in self._valued and (mistake := regrouped(args, self._valued, lists)):
            self._show_command(*mistake)
        try:
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            if error.param is None or error.param.param_type_name != "option" or not error.message:
                raise
            cause = error.message.removeprefix("Value error, ").rstrip(".")
            _fail(f"{error.param.opts[0]}: {cause}. See clmfit {self.name} --help.", ClmfitError.exit_status)

    def invoke(self, ctx: Any) -> Any:
        _import_pandas_alone()
        try:
            with warnings.catch_warnings(), as_flags():
                # The commands print ours, and those of libraries are for programmers.
                for kind in (UserWarning, FutureWarning):
                    warnings.simplefilter("ignore", kind)
                return super().invoke(ctx)
        except MisplacedError as error:
            words = corrected(error, self._words, self._valued)
            if words != self._words:
                self._show_command(error.cause, words)
            _fail(str(error), error.exit_status)
        except ClmfitError as error:
            _fail(str(error), error.exit_status)
        except BrokenPipeError:
            raise typer.Exit(_CLOSED_PIPE) from None
        except MemoryError:
            remedy = f"Use fewer terms, levels or --jobs, or a larger computer. For many rows, {IN_PIECES}."
            _fail(f"Out of memory. {remedy}", FitError.exit_status)
        except OSError as error:
            cause = f"Cannot read or write: {error.strerror or error}"
            _fail(f"{cause}. Check the disk and its free space.", ClmfitError.exit_status)

    def _show_command(self, cause: str, words: list[str]) -> NoReturn:
        complain("Error", f"{cause} Type:", command_text(str(self.name), words))
        raise typer.Exit(ClmfitError.exit_status)


def _fail(message: str, status: int) -> NoReturn:
    complain("Error", message)
    raise typer.Exit(status)


class _PlainGroup(_PlainHelp, TyperGroup):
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
    app.callback(epilog=EXAMPLES)(_root)
    for name in [only] if only in COMMANDS else COMMANDS:
        module = import_module(f"clmfit.cli.{name}")
        # Typer would keep the line breaks of the docstring.
        text = re.sub(r"(?<!\n)\n(?!\n)", " ", inspect.getdoc(module.command) or "")
        register = app.command(name, cls=_Command, help=text, epilog=module.EXAMPLES)
        register(for_typer(module.command))
    return app


def _import_pandas_alone() -> None:
    """pandas loads pyarrow if it is installed. That takes longer than a small fit, and only Parquet files need it."""
    if "pandas" in sys.modules or "pyarrow" in sys.modules:
        return
    sys.modules["pyarrow"] = None  # type: ignore[assignment]
    try:
        import_module("pandas")
    finally:
        del sys.modules["pyarrow"]
