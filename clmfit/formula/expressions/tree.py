"""An expression, once it is parsed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
CONDITIONS = (*COMPARISONS, "and", "or", "not", "in", "is.na")
FUNCTIONS = ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs")


@dataclass(frozen=True)
class Node:
    """`kind` is number, label or column, which have a `value`, or else an operator or a function."""

    kind: str
    operands: tuple["Node", ...] = ()
    value: float | str = 0.0

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(node.value) for node in self.walk() if node.kind == "column"))

    @property
    def is_condition(self) -> bool:
        return self.kind in CONDITIONS

    @property
    def compared(self) -> set[str]:
        """The columns in its conditions, along which it may jump."""
        return {name for node in self.walk() if node.is_condition for name in node.columns}

    @property
    def labelled(self) -> set[str]:
        """The columns that it compares with a label, and so needs as they are spelt."""
        beside = (node.operands for node in self.walk() if any(own.kind == "label" for own in node.operands))
        return {str(own.value) for operands in beside for own in operands if own.kind == "column"}

    def to_list(self) -> list:
        """As a saved model holds it."""
        return [self.kind, *map(Node.to_list, self.operands)] if self.operands else [self.kind, self.value]
