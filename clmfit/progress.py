"""How long work says where it has got to. The command line listens; otherwise this does nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Listener(Protocol):
    def phase(self, name: str, done: int, total: int | None) -> None: ...

    def hint(self, text: str) -> None: ...

    def note(self, text: str) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """With None, the phases of inner work stay silent."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def phase(name: str, done: int = 0, total: int | None = None) -> None:
    if listener := _listener.get():
        listener.phase(name, done, total)


def counted(name: str, items: Sequence[Item]) -> Iterator[Item]:
    """Yield the items, each as a step of the phase: "Score tests 40/150"."""
    for done, item in enumerate(items):
        phase(name, done, len(items))
        yield item


def hint(text: str) -> None:
    """Say what would shorten the work that is about to start. It is shown only if the run turns out to be long."""
    if listener := _listener.get():
        listener.hint(text)


def note(text: str) -> None:
    """Say at once what cannot wait for the result."""
    if listener := _listener.get():
        listener.note(text)
