"""What the computers of a Dask cluster have installed, and how that differs from this one."""

import asyncio
import pkgutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from clmfit import __version__
from clmfit.quoting import listing, plural

_NAMES = {"python": "Python", "distributed": "Dask", "numpy": "NumPy", "pandas": "pandas"}
_OF_SCHEDULER = ("python", "distributed")  # it never unpacks our data


def wrong_clmfit(client: Any) -> str | None:
    """Ask with a function of the standard library, which a worker without clmfit can run."""
    answers = client.run(pkgutil.resolve_name, "clmfit:__version__", on_error="return")
    found = {
        worker: f"clmfit {answer}" if isinstance(answer, str) else "no clmfit"
        for worker, answer in sorted(answers.items())
        if answer != __version__ and not isinstance(answer, OSError)  # that worker has just left
    }
    if not found:
        return None
    return (
        f"This is clmfit {__version__}, but {len(found):,} of {plural(len(answers), 'Dask worker')} (the first at "
        f"{next(iter(found))}) {'has' if len(found) == 1 else 'have'} {' or '.join(dict.fromkeys(found.values()))}. "
        f"Install clmfit {__version__} on every worker, and restart them."
    )


def other_versions(client: Any) -> str | None:
    """Such differences are often harmless, so they are named only once something has failed."""
    versions = client.get_versions()
    return _differences(versions["client"], versions["scheduler"], versions["workers"])


def unusable_scheduler(distributed: Any, address: str, seconds: float) -> str | None:
    """A scheduler of another version can refuse a client, and yet answer this question."""

    async def ask() -> Any:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), seconds)

    try:
        with ThreadPoolExecutor(1) as thread:  # in a notebook, this thread runs an event loop already
            theirs = thread.submit(asyncio.run, ask()).result()
    except Exception:
        return None
    return _differences(distributed.versions.get_versions(), theirs, {})


def _differences(ours: Any, scheduler: Any, workers: Mapping[str, Any]) -> str | None:
    places = [
        ("the scheduler", scheduler, _OF_SCHEDULER),
        *(("a worker", own, tuple(_NAMES)) for own in workers.values()),
    ]
    found = [
        f"{place} has {_NAMES[name]} {_version(theirs, name)} ({_version(ours, name)} here)"
        for place, theirs, names in places
        for name in names
        if _version(theirs, name) != _version(ours, name)
    ]
    if not found:
        return None
    return f"The versions differ: {listing(list(dict.fromkeys(found)))}. Install the same ones on every computer."


def _version(versions: Any, name: str) -> str:
    version = str(versions["packages"].get(name) or "not installed")
    return ".".join(version.split(".")[:2]) if name == "python" else version
