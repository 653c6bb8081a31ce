"""Compiled events on disk: a zip of JSON and plain arrays, with no pickle."""

import json
import os
import zipfile
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from bddrel.diagram.mdd import FIRST, Diagram
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, BranchDecomposition, Part, Tree
from bddrel.events.event import Event, structure_of
from bddrel.io.cells import write_value
from bddrel.io.draft import Options
from bddrel.io.formats.nodelink import json_text, read_json
from bddrel.io.numerals import strict_number
from bddrel.io.reading import finish
from bddrel.io.symbols import declarations, read_formula, symbol_of
from bddrel.io.writing import replacing
from bddrel.model.ageing import mission_time
from bddrel.model.component import Component
from bddrel.model.distributions.snapshot import Snapshot
from bddrel.model.laws.aged import Aged
from bddrel.model.laws.wear import Wear
from bddrel.model.network import system_of
from bddrel.model.system import Record, System
from bddrel.subjects.structures.connectivity import Connectivity
from bddrel.subjects.structures.structure import Stored, Structure
from bddrel.support.errors import InputError, brief, located, warn
from bddrel.support.limits import reserve
from bddrel.support.numbers import exact, has_symbols, is_sympy
from bddrel.support.types import FilePath

FORMAT, FLAT, TREE = "bddrel-event", 1, 2
_LARGE = 50_000  # A smaller tree is stored as one diagram.
_DECOMPOSITION = {"left": "<i8", "right": "<i8", "sizes": "<i8", "table": "<i4"}
_ARRAYS = {"variables": "<i8", "widths": "<i8", "children": "<i4"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, EOFError, RuntimeError, OSError)


def save(event: Event, path: FilePath) -> None:
    """Compile an event and store it with its network, so that a long compile is paid once.

    If writing fails, an existing file is left as it was.

    Parameters
    ----------
    event
        The event.
    path
        The file.

    Raises
    ------
    InputError
        If the file cannot be written, or the network holds what no file can.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "bridge.bddrel")
    >>> br.save(br.connected(bridge), path)
    """
    structure = structure_of(event)
    with located(os.fspath(path)):
        if any(component.is_staged for component in structure.system.components):
            raise InputError("an event with a switching time cannot be saved; write its network, or pickle it")
        network, ageing = json_text(structure.system), _ageing(structure.system)
    tree = structure.tree()
    if tree.size <= _LARGE and len(tree.variables) <= _LARGE // 200:
        tree = Tree(structure.diagram(), tree.first)
    header = {
        "format": FORMAT,
        "version": FLAT,
        "text": structure.text,
        "root": tree.top.root,
        "monotone": structure.monotone,
        "antitone": structure.antitone,
        "is_aged": bool(ageing),
    }
    if tree.parts:
        header |= {"version": TREE, "parts": [part.root if isinstance(part, Diagram) else None for part in tree.parts]}
        # With its recipe it can build one diagram far better than the tree could be flattened.
        if (
            isinstance(structure, Connectivity)
            and not structure.sources
            and (structure.two_way or not structure.system.one_way)
        ):
            header["terminals"] = list(structure.terminals)
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("event.json", json.dumps(header))
        archive.writestr("network.json", network)
        if ageing:
            archive.writestr("ageing.json", ageing)
        for folder, part in [("", tree.top), *((f"{k}/", part) for k, part in enumerate(tree.parts))]:
            for name, kind in (_ARRAYS if isinstance(part, Diagram) else _DECOMPOSITION).items():
                archive.writestr(folder + name, getattr(part, name).astype(kind).tobytes())


def _ageing(system: System) -> str | None:
    """For an event at a mission time: that time, the network when new, and the laws that no file can hold."""
    aged = {i: component for i, component in enumerate(system.components) if isinstance(component.law, Aged)}
    if not aged:
        return None
    t, lost = mission_time(aged.values()), [i for i, component in aged.items() if not _fits(component.new)]
    new = system.changed({i: component.new for i, component in aged.items() if i not in lost})
    t = exact(t.evalf(), "t") if is_sympy(t) and not has_symbols(t) else t  # It only tells when the chances held.
    symbols = declarations([Record("", {"time": t})])
    time = {"time": str(write_value(t))} | ({"symbols": symbols} if symbols else {})
    return json.dumps(time | {"network": json_text(new)} | ({"snapshots": lost} if lost else {}))


def _fits(component: Component) -> bool:
    try:
        declarations([Record("", attributes := component.attributes())])
        list(map(write_value, attributes.values()))
    except InputError:
        return False
    return True


def _aged(system: System, ageing: dict[str, Any]) -> System:
    symbols = {name: symbol_of(name, kinds) for name, kinds in dict(ageing.get("symbols", {})).items()}
    t = read_formula(ageing["time"], symbols) if symbols else strict_number(ageing["time"])
    new = dict(enumerate(_system(ageing["network"]).components))
    for i in ageing.get("snapshots", ()):
        snapshot = Snapshot(new[i].name, t, (new[i].chances or ())[0])
        new[i] = replace(new[i], chances=None, law=Wear.of(snapshot))
    pairs = enumerate(zip(system.components, new.values(), strict=True))
    return system.changed(
        {i: replace(now, stated_as="q", law=Aged(then, t)) for i, (now, then) in pairs if then.law.ages}
    )


def _system(text: str) -> System:
    return system_of(finish(read_json(text, Options()), Options()))


def load(path: FilePath) -> Event:
    """An event that `save` stored. Its network is ``event.network``.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If the file is missing, damaged, or from a newer bddrel.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "bridge.bddrel")
    >>> br.save(br.connected(bridge), path)
    >>> br.load(path).network == bridge
    True
    """
    with located(os.fspath(path)):
        if not os.path.isfile(path):
            raise InputError("there is no such file; check the path")
        try:
            with zipfile.ZipFile(path) as archive:
                reserve(3 * sum(entry.file_size for entry in archive.infolist()))
                return _unpack(archive)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError("it is damaged, or is not a saved event; save the event again") from None


def _unpack(archive: zipfile.ZipFile) -> Event:
    header = json.loads(archive.read("event.json"))
    if header["format"] != FORMAT:
        raise ValueError
    if header["version"] not in (FLAT, TREE):
        raise InputError(f"it is in format {brief(header['version'])}, from a newer bddrel; upgrade to load it")
    system = _system(archive.read("network.json").decode())
    if "ageing.json" in archive.namelist():
        system = _aged(system, json.loads(archive.read("ageing.json")))
    elif "is_aged" not in header and ".at(" in str(header["text"]):
        warn(
            "this event was saved at a mission time without its lifetimes, so a later at() changes nothing; for "
            "another time, make the event again"
        )
    roots = header.get("parts", [])
    arities, parts = np.array([*system.arities, *[2] * len(roots)], np.int64), list[Part]()
    for k, root in enumerate([*roots, header["root"]]):
        folder, kinds = f"{k}/" * (k < len(roots)), _DECOMPOSITION if root is None and k < len(roots) else _ARRAYS
        arrays = {
            name: np.frombuffer(archive.read(folder + name), kind).astype(kind[1:]) for name, kind in kinds.items()
        }
        known = arities[: len(system.components) + k]
        parts.append(
            _checked_decomposition(known, **arrays) if kinds is _DECOMPOSITION else _checked(known, root, **arrays)
        )
    read, top, text = np.concatenate([part.variables for part in parts]), parts.pop(), str(header["text"])
    if len(np.unique(read)) < len(read) or not isinstance(top, Diagram):
        raise ValueError
    tree = Tree(top, len(system.components), tuple(parts))
    structure: Structure = Stored(system, text, tree)
    if "terminals" in header:
        structure = Connectivity(
            system, [range(len(system.nodes)).index(v) for v in header["terminals"]], system.links, True
        )
        structure.adopt(tree)
    structure.monotone, structure.antitone = header["monotone"] is True, header.get("antitone") is True
    return Event(structure)


def _checked_decomposition(
    arities: np.ndarray, left: np.ndarray, right: np.ndarray, sizes: np.ndarray, table: np.ndarray
) -> BranchDecomposition:
    waiting, starts = list[int](), [0]
    for step, (a, b, size) in enumerate(zip(left.tolist(), right.tolist(), sizes.tolist(), strict=True)):
        if a == LEAF and NO_VARIABLE <= b < len(arities):
            length, low, high = size, (ALWAYS if b == NO_VARIABLE else 0), (0 if b == NO_VARIABLE else arities[b])
        elif sorted((a, b)) == waiting[-2:]:
            del waiting[-2:]
            length, low, high = int(sizes[a]) * int(sizes[b]), VOID, size
        else:
            raise ValueError
        entries = table[starts[-1] :][:length]
        if not 0 < size <= len(table) or len(entries) < length or entries.min() < low or entries.max() >= high:
            raise ValueError
        waiting.append(step)
        starts.append(starts[-1] + length)
    if len(waiting) != 1 or sizes[-1] != FIRST:
        raise ValueError
    return BranchDecomposition(left, right, sizes, np.array(starts), table)


def _checked(
    arities: np.ndarray, root: Any, variables: np.ndarray, widths: np.ndarray, children: np.ndarray
) -> Diagram:
    """Kernels do not check their indices, so every one is checked here."""
    if ((variables < 0) | (variables >= len(arities))).any() or len(widths) != len(variables):
        raise ValueError
    if root not in ([FIRST] if len(widths) else range(FIRST)) or ((widths < 1) | (widths > len(children))).any():
        raise ValueError
    diagram = Diagram(variables, arities[variables], widths, children, int(root))
    if diagram.starts[-1] != len(children) or (children < 0).any() or (widths[:1] != 1).any():
        raise ValueError
    if len(widths) and (np.maximum.reduceat(children, diagram.starts[:-1]) >= FIRST + np.append(widths[1:], 0)).any():
        raise ValueError
    return diagram
