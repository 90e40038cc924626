"""What the network is made of."""

from typing import Any, NamedTuple, Protocol


class Value(NamedTuple):
    """A table with one row for each thing of a kind: see `inputs`."""

    kind: int
    width: int
    #: A tensor, or the table's number in a program.
    content: Any


class Operations(Protocol):
    def linear(self, name: str, *parts: Value) -> Value:
        """A layer, on its parts side by side."""

    def norm(self, name: str, values: Value) -> Value: ...

    def relu(self, values: Value) -> Value: ...

    def tanh(self, values: Value) -> Value: ...

    def softplus(self, values: Value) -> Value: ...

    def softmax(self, logits: Value) -> Value:
        """Over each task's pairs."""

    def detach(self, values: Value) -> Value: ...

    def times(self, values: Value, factor: float) -> Value: ...

    def add(self, values: Value, others: Value, factor: float = 1.0) -> Value:
        """`values + factor * others`."""

    def scale(self, values: Value, factors: Value) -> Value:
        """Each row times its one factor."""

    def sum(self, values: Value, kind: int) -> Value:
        """Over the members of each group of a kind."""

    def spread(self, values: Value, kind: int) -> Value:
        """Each group's row, for each of its members of a kind."""

    def gather(self, pairs: Value, weights: Value, kind: int) -> Value:
        """`sum(scale(pairs, weights), kind)`."""

    def score(self, pairs: Value, vectors: Value, channel: int) -> Value:
        """Each pair's dot product with one of the vectors that stand side by side in its group's row."""
