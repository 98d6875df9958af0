"""Presents a command's parameters to Typer. Each is an argument, a `Flag`, or a class whose fields are flags."""

from collections.abc import Callable
from inspect import Parameter, Signature, isclass, signature
from typing import Annotated, Any

import typer

from clmfit.keywords import Flag


def for_typer(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each class into its flags. The command gets it back, made from those that have a value."""
    declared = signature(command).parameters
    groups = {name: own.annotation for name, own in declared.items() if isclass(own.annotation)}
    parameters = []
    for name, own in declared.items():
        if name in groups:
            parameters += [_option(field, hint.__metadata__[0]) for field, hint in groups[name].__annotations__.items()]
        elif isinstance(flag := own.annotation.__metadata__[0], Flag):
            parameters.append(_option(name, flag))
        else:
            parameters.append(own)

    def flat(**values: Any) -> None:
        built = {}
        for name, group in groups.items():
            given = {field: value for field in group.__annotations__ if (value := values.pop(field)) is not None}
            built[name] = group(**given)
        command(**values, **built)

    flat.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _option(name: str, flag: Flag) -> Parameter:
    names = filter(None, [f"--{name.replace('_', '-')}", flag.short])  # unnamed, a switch would get a --no- form too
    text = f"{flag.text} \\[default: {flag.default}]" if flag.default else flag.text
    option = typer.Option(*names, help=text, metavar=flag.metavar, rich_help_panel=flag.panel)
    kind: Any = {list: list[str] | None, bool: bool}.get(flag.kind, flag.kind | None)
    default = False if flag.kind is bool else flag.value
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
