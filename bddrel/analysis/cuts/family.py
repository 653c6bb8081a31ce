"""Minimal sets as users hold them: counted at once, and listed only on demand."""

import sys
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Generic, TypeVar

from bddrel.analysis.cuts.minimal import Item, Sets
from bddrel.support.errors import TooLargeError, brief

T = TypeVar("T")


class _TooMany(TooLargeError, OverflowError):
    pass


class Family(Generic[T]):
    """A lazy family of cuts, paths or boundary vectors. Iteration gives the smallest first."""

    def __init__(self, sets: Sets, member: Callable[[list[Item]], T]) -> None:
        self._sets, self._member = sets, member

    def count(self) -> int:
        """The number of members, however large.

        Returns
        -------
        int

        Examples
        --------
        >>> import networkx as nx
        >>> br.connected(br.Network(nx.complete_graph(6))).minimal_paths().count()
        1296
        """
        return self._sets.count

    def __iter__(self) -> Iterator[T]:
        return map(self._member, self._sets.by_size())

    def __len__(self) -> int:
        if self.count() > sys.maxsize:
            raise _TooMany(f"len() cannot give a number as large as {self.count():,}; ask count()")
        return self.count()

    def __bool__(self) -> bool:
        return self.count() > 0

    def __repr__(self) -> str:
        shown = [brief(member) for member in islice(self, 3)] + ["..."] * (self.count() > 3)
        return f"<Family of {self.count():,}: {', '.join(shown)}>"
