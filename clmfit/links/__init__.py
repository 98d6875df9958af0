"""The latent distributions G: each is one class in the file of its name, which is all that a new link needs.

`--help` imports this file, so it loads no link, and with that no NumPy, until one is asked for.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from clmfit.links.base import Link

LINK_NAMES = tuple(module.name for module in iter_modules(__path__) if module.name != "base")


@cache
def link_named(name: str) -> "Link":
    return import_module(f"{__name__}.{name}").LINK


def ratio_name(link: str, otherwise: str = "exp(estimate)") -> str:
    """Return what the exponential of an effect is called."""
    ratio = link_named(link).ratio
    return ratio[0] if ratio else otherwise
