"""Many questions at once, here or on any concurrent.futures.Executor."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from itertools import combinations, permutations
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bddrel.events.makers.connected import connected, find_terminals
from bddrel.events.makers.flows import flow
from bddrel.model.network import Network, graph_of
from bddrel.model.system import System
from bddrel.model.weights import float_weights
from bddrel.questions.tables import frame, name_index, of_one_kind
from bddrel.solvers.supply.service import Service, TooWideError
from bddrel.subjects.embedding import with_two_state_nodes
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import checkpoint, limits, remaining
from bddrel.support.progress import listening, report
from bddrel.support.types import Name, Number

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_CHUNKS = 32  # Jobs for an executor. More balance the load, but each job sends the network again.
_FEW = 4  # With no more nodes than this, solving a pair at a time beats planning a row.
_ROW_SECONDS = 30.0  # If a row is predicted to take longer, its pairs are solved one by one.


def all_pairs(
    net: Network,
    nodes: Iterable[Name] | None = None,
    demand: Number | None = None,
    *,
    failure: bool = False,
    exact: bool = False,
    executor: Executor | None = None,
) -> "pd.DataFrame":
    """The two-terminal reliability from each node (rows) to each other (columns).

    Parameters
    ----------
    net
        The network.
    nodes
        By default all.
    demand
        Ask for this flow rather than for a connection.
    failure
        Give failure probabilities, to full relative precision.
    exact
        Give Fractions.
    executor
        Shares out the work.

    Returns
    -------
    pandas.DataFrame

    Raises
    ------
    InputError
        If a component that matters has no probability.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.all_pairs(bridge).loc["s", "t"].round(5)
    np.float64(0.97848)
    """
    import pandas as pd

    system = graph_of(net)
    names = [system.nodes[v] for v in find_terminals(system, nodes)]
    in_floats = not exact and not np.isnan(float_weights(system)).any()
    if demand is None and not system.has_one_way and len(names) > _FEW and in_floats:
        with suppress(TooWideError):
            numbers = [system.node_index[name] for name in names]
            plain = embedding.inner if (embedding := with_two_state_nodes(system)) else system
            rows = np.triu(list(spread(_from_one, (plain, numbers, failure), numbers, executor)))
            return pd.DataFrame(rows + np.triu(rows, 1).T, name_index(names), name_index(names))
    places = range(len(names))
    pairs = [*zip(places, places), *(permutations if system.has_one_way else combinations)(places, 2)]
    ends = [(names[i], names[j]) for i, j in pairs]
    values = of_one_kind(lambda exact: list(spread(_pair, (net, demand, failure, exact), ends, executor)), exact)
    table = np.zeros((len(names), len(names)), values.dtype)
    for (i, j), value in zip(pairs, values, strict=True):
        table[i, j] = value
        if not system.has_one_way:
            table[j, i] = value
    return frame(table, name_index(names), name_index(names))


def spread(
    work: Callable[..., T], shared: tuple, items: Sequence[Any], executor: Executor | None, chunks: int = _CHUNKS
) -> Iterator[T]:
    """``work(*shared, item)`` for each item, in order. The limits in force go along to the workers."""
    if executor is None:
        for done, item in enumerate(items):
            checkpoint()
            report("Answering", done, len(items))
            with listening(None):
                result = work(*shared, item)
            yield result
        return
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {brief(executor)}")
    size = max(1, -(-len(items) // chunks))
    jobs = [_Job(work, shared, items[start : start + size]) for start in range(0, len(items), size)]
    futures = [executor.submit(job) for job in jobs]
    try:
        for done, future in enumerate(futures):
            report("Answering", done, len(futures))
            while not _finished(future):
                checkpoint()
            yield from future.result()
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


class _Job:
    """A chunk of work as one opaque object, since some executors look inside the lists and tuples they are given."""

    def __init__(self, work: Callable[..., Any], shared: tuple, items: Sequence[Any]) -> None:
        self.work, self.shared, self.items, self.caps = work, shared, items, remaining()

    def __call__(self) -> list[Any]:
        with limits(*self.caps):
            return [self.work(*self.shared, item) for item in self.items]


def _finished(future: Any) -> bool:
    try:
        future.exception(timeout=0.2)
    except TimeoutError:
        return False
    return True


def _from_one(system: System, nodes: list[int], failure: bool, source: int) -> np.ndarray:
    service = Service(system, [source], system.links, most_seconds=_ROW_SECONDS)
    return np.minimum(service.chances(float_weights(system), not failure)[nodes], 1.0)


def _pair(net: Network, demand: Any, failure: bool, exact: bool, pair: tuple[Name, Name]) -> Any:
    source, sink = pair
    event = connected(net, pair) if demand is None or source == sink else flow(net, source, sink, demand)
    return (~event if failure else event).probability(None, exact)
