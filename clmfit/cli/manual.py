"""Writes the man pages and docs/flags.md from the definitions of the commands: python -m clmfit.cli.manual"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from typer.main import get_command

from clmfit import __version__
from clmfit.cli import app
from clmfit.quoting import listing

_STATUSES = {
    "0": "A valid result. An infinite maximum likelihood estimate is one, with a warning.",
    "2": "The command or the input is wrong.",
    "3": "No valid fit exists, or none was found.",
}


def pages() -> dict[str, str]:
    """Return the text of each page by its file name."""
    root: Any = get_command(app.build_app())
    found = {"clmfit.1": _page("clmfit", root)}
    for name, command in root.commands.items():
        found[f"clmfit-{name}.1"] = _page(f"clmfit {name}", command)
    return {name: "\n".join(lines) + "\n" for name, lines in found.items()}


def _roff(text: str) -> str:
    text = " ".join(text.split()).replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")
    return "\\&" + text if text.startswith(".") else text


def _item(heading: str, text: str) -> list[str]:
    return [".TP", heading, _roff(text)]


def _paragraphs(command: Any) -> list[str]:
    return inspect.cleandoc(command.help).split("\n\n")


def _page(name: str, command: Any) -> Iterator[str]:
    title, (summary, *details) = name.replace(" ", "-"), _paragraphs(command)
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    subcommands = getattr(command, "commands", {})
    yield f'.TH {_roff(title.upper())} 1 "" "clmfit {__version__}" "clmfit manual"'
    yield from (".SH NAME", f"{_roff(title)} \\- {_roff(summary[0].lower() + summary[1:].rstrip('.'))}")
    operands = "COMMAND" if subcommands else " ".join(argument.metavar for argument in arguments)
    yield from (".SH SYNOPSIS", f".B {name}", _roff(f"{operands} [OPTIONS]"), ".SH DESCRIPTION", _roff(summary))
    for paragraph in details:
        yield from (".PP", _roff(paragraph))
    for argument in arguments:
        yield from _item(f"\\fI{argument.metavar.strip('[]')}\\fR", argument.help)
    if subcommands:
        yield ".SH COMMANDS"
    for key, subcommand in subcommands.items():
        yield from _item(f"\\fB{key}\\fR", _paragraphs(subcommand)[0])
    yield from (".SH OPTIONS", *_options(command), ".SH EXIT STATUS")
    for status, meaning in _STATUSES.items():
        yield from _item(status, meaning)
    yield from (".SH EXAMPLES", ".nf", *map(_roff, command.epilog.strip().splitlines()), ".fi", ".SH SEE ALSO")
    others = [other for other in ("clmfit", *(f"clmfit-{key}" for key in app.COMMANDS)) if other != title]
    yield ", ".join(f"\\fB{_roff(other)}\\fR(1)" for other in others)


def _own_options(command: Any) -> list[Any]:
    """Typer words its completion options itself, differently from release to release."""
    return [
        option for option in command.params if option.param_type_name == "option" and "completion" not in option.name
    ]


def _help(option: Any) -> str:
    return str(option.help.replace("\\[", "[") + (f" [default: {option.default}]" if option.default else ""))


def flag_reference() -> str:
    """Return a page with a table for each group of flags. A flag that several commands share has one row."""
    root: Any = get_command(app.build_app())
    panels: dict[str, dict[tuple[str, str], list[str]]] = {}
    for name, command in root.commands.items():
        for option in _own_options(command):
            flag = " ".join([", ".join(option.opts), *[option.metavar] * (not option.is_flag)])
            panels.setdefault(option.rich_help_panel, {}).setdefault((flag, _help(option)), []).append(name)
    fitting = next(iter(panels["Data"].values()))
    lines = [
        "# Flags",
        "",
        "`python -m clmfit.cli.manual` makes this page. Flags that take a list accept commas and may be repeated.",
        f"The commands that fit a model are {listing([f'`{name}`' for name in fitting])}.",
    ]
    for panel, rows in panels.items():
        lines += ["", f"## {panel}", "", "| flag | meaning | commands |", "|---|---|---|"]
        for (flag, text), names in sorted(rows.items(), key=lambda row: [key[0] for key in rows].index(row[0][0])):
            others = [name for name in names if name not in fitting]
            shown = ["those that fit", *others] if set(fitting) <= set(names) else names
            meaning = re.sub(r"[|*<_]", r"\\\g<0>", text)
            lines.append(f"| `{flag}` | {meaning} | {', '.join(shown)} |")
    return "\n".join(lines) + "\n"


def _options(command: Any) -> Iterator[str]:
    panels: dict[str | None, list[Any]] = {}
    for option in _own_options(command):
        panels.setdefault(option.rich_help_panel, []).append(option)
    for panel, options in panels.items():
        if panel:
            yield f".SS {_roff(panel)}"
        for option in options:
            flags = ", ".join(f"\\fB{_roff(flag)}\\fR" for flag in option.opts)
            yield from _item(flags if option.is_flag else f"{flags} \\fI{_roff(option.metavar)}\\fR", _help(option))


if __name__ == "__main__":
    for file_name, content in pages().items():
        Path("man", file_name).write_text(content, encoding="utf-8")
    Path("docs", "flags.md").write_text(flag_reference(), encoding="utf-8")
