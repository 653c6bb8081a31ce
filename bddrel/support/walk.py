"""Depth-first order without recursion, since models nest thousands deep."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


class CycleError(Exception):
    def __init__(self, members: list[Any]) -> None:
        self.members = members


def children_first(roots: Iterable[T], children: Callable[[T], Iterable[T]]) -> Iterator[T]:
    """Everything that the roots reach, once each."""
    done: dict[T, bool] = {}
    path, stack = list[T](), [iter(roots)]
    while stack:
        for node in stack[-1]:
            if node not in done:
                done[node] = False
                path.append(node)
                stack.append(iter(children(node)))
                break
            if not done[node]:
                raise CycleError([*path[path.index(node) :], node])
        else:
            stack.pop()
            if path:
                done[path[-1]] = True
                yield path.pop()


def reached_from(start: T, onward: Callable[[T], Iterable[T]]) -> list[T]:
    """Everything that the start reaches, the start first. There may be cycles."""
    found = [start]
    for node in found:
        found += (other for other in onward(node) if other not in found)
    return found
