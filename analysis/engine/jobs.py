"""Work that splits into rounds of independent items. The command line and the workers run the same jobs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from .fitting.pipeline import warm_up
from .results.serialization import Serializable

Item = dict[str, Any]
"""An item of work or its result. Both are JSON, since workers store them in the database."""
Rounds = Sequence[Sequence[Item]]
"""The results of each round so far. Within a round they are in no particular order."""

ResultType = TypeVar("ResultType", bound=Serializable)


class Job(ABC, Generic[ResultType]):
    """A long computation, such as a set of models or a bootstrap, that several processes can share.

    A runner asks for the `next_round` of items, has each one done, and repeats until none are left. It then calls
    `finish`. A job keeps no state between those calls, so any process can do any item with the same result.
    """

    batch_size: int
    """How many items are worth handing to a worker at once."""
    tick: Callable[[], None] = staticmethod(lambda: None)
    """Called during long work outside the items. A runner may replace it with one that raises, to stop the job."""
    under_way = 0.0
    """The share of the current item that is done, for jobs whose items are long."""

    def load(self) -> None:
        """Load the libraries that the items need, so that forked processes inherit them."""
        warm_up()

    @abstractmethod
    def next_round(self, done: Rounds) -> list[Item]:
        """Return the items to do next, or an empty list when the job is ready to finish."""

    @abstractmethod
    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        """Do one item and return its result. `tick` is called often, and may raise to stop the work."""

    @abstractmethod
    def failed(self, item: Item, why: str) -> Item:
        """Return the result that stands for an item that could not be done."""

    @abstractmethod
    def finish(self, done: Rounds) -> ResultType:
        """Combine the results of all the rounds into the job's result."""

    @abstractmethod
    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        """Return the share of the whole job that is done and a message for it, given the share of one round."""

    def run(self, do_all: Callable[[list[Item]], list[Item]] | None = None) -> ResultType:
        """Do the whole job. Its items are done in this process, unless `do_all` is given to share each round out."""
        done: list[list[Item]] = []
        while items := self.next_round(done):
            if do_all:
                done.append(do_all(items))
            else:
                done.append([self.do(item, lambda: None) for item in items])
        return self.finish(done)
