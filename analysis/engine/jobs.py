"""Work that splits into independent items, in rounds. The command line and the workers run the same jobs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from .fitting.pipeline import warm_up

Item = dict[str, Any]
"""An item of work or its result, as JSON."""
Rounds = Sequence[Sequence[Item]]
"""The results of each round so far, in any order."""


class Job(ABC):
    """Holds nothing between calls that its inputs do not give, so any process can do any item with the same result."""

    batch_size: int
    """How many items are worth handing to a worker at once."""
    tick: Callable[[], None] = staticmethod(lambda: None)
    """Called during long work outside the items. A runner may replace it with one that raises, to stop."""
    under_way = 0.0
    """The share that is done of the item in hand, where an item is long."""

    def load(self) -> None:
        """Load what the items need, so that forked processes inherit it."""
        warm_up()

    @abstractmethod
    def next_round(self, done: Rounds) -> list[Item]:
        """Empty when there is no more to do."""

    @abstractmethod
    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        """`tick` is called often, and may raise to stop."""

    @abstractmethod
    def failed(self, item: Item, why: str) -> Item:
        """The result of an item that could not be done."""

    @abstractmethod
    def finish(self, done: Rounds) -> dict[str, Any]: ...

    @abstractmethod
    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        """The share of the whole job that is done, and words for it, given the share of one round."""

    def run(self, do_all: Callable[[list[Item]], list[Item]] | None = None) -> dict[str, Any]:
        """All of it, in this process unless `do_all` shares each round out."""
        done: list[list[Item]] = []
        while items := self.next_round(done):
            done.append(do_all(items) if do_all else [self.do(item, lambda: None) for item in items])
        return self.finish(done)
