"""Optional libraries, imported when they are used."""

from importlib import import_module
from types import ModuleType

from clmfit.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}. Install it with pip install 'clmfit[{extra}]' "
            f"(from a checkout: pip install '.[{extra}]')."
        ) from None
