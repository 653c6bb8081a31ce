"""Blocks that were made apart, put into one system: with each other, or with one network."""

from collections.abc import Sequence
from dataclasses import replace

from bddrel.model.component import Component
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief
from bddrel.support.types import Name


def united(systems: Sequence[System]) -> tuple[System, list[Sequence[int]]]:
    """One system with the components of all of these, and for each of these the new number of each component.

    The network, or else the largest block diagram, keeps its numbers, and the other blocks follow.
    """
    distinct = list({id(system): system for system in systems}.values())
    base = max(distinct, key=lambda system: (not system.is_block_diagram, len(system.components)))
    added: dict[Name, tuple[int, Component]] = {}
    numbers: dict[int, Sequence[int]] = {}
    for system in distinct:
        if system.goes_with(base):
            numbers[id(system)] = range(len(system.components))
            continue
        _check_networks(system, base)
        numbers[id(system)] = places = list(range(len(system.components) - len(system.blocks)))
        for block in map(system.components.__getitem__, system.blocks):
            if (i := base.index.get(block.name)) is None:
                i, known = added.setdefault(block.name, (len(base.components) + len(added), block))
            elif (known := base.components[i]).kind != "block":
                raise InputError(f"block {brief(block.name)} has the same name as a {known.kind}; rename the block")
            if known != block:
                raise InputError(
                    f"there are two blocks called {brief(block.name)} with different data; rename one of them, or "
                    "make the block once and use it in both places"
                )
            places.append(i)
    unit = _time_unit(distinct)
    if added or unit != base.time_unit:
        components = (*base.components, *(block for _, block in added.values()))
        loops = ((0, 0),) * len(components)
        base = replace(base, components=components, time_unit=unit, ends=loops if base.is_block_diagram else base.ends)
    return base, [numbers[id(system)] for system in systems]


def _check_networks(system: System, base: System) -> None:
    def bare(whole: System) -> System:
        return replace(whole, components=whole.components[: len(whole.components) - len(whole.blocks)], time_unit="")

    if not system.is_block_diagram and bare(system) != bare(base):
        raise InputError("these belong to different networks; make them all from one Network")


def _time_unit(systems: Sequence[System]) -> str:
    """Times that state no unit are taken to be in the unit of the others."""
    if len(units := sorted({system.time_unit for system in systems} - {""})) > 1:
        raise InputError(
            f"some of these have their times in {units[0]}, and others in {units[1]}; give the blocks plain numbers in "
            "the network's unit"
        )
    return units[0] if units else ""
