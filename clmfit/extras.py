"""Optional libraries, imported when they are used."""

from importlib import import_module
from types import ModuleType

from clmfit.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module}, from the extra clmfit[{extra}]. "
            f"Install it with pip install '.[{extra}]' in clmfit's source folder."
        ) from None
