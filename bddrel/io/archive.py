"""Compiled events on disk: a zip of JSON and plain arrays, with no pickle."""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from bddrel.diagram.mdd import FIRST, Diagram
from bddrel.events.event import Event, formula_of
from bddrel.events.formula import Compiled
from bddrel.io.draft import Options
from bddrel.io.formats.nodelink import json_text, read_json
from bddrel.io.reading import finish
from bddrel.io.writing import replacing
from bddrel.model.network import system_of
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief, located
from bddrel.support.limits import reserve

FORMAT, VERSION = "bddrel-event", 1
_ARRAYS = {"variables": "<i8", "widths": "<i8", "children": "<i4"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, EOFError, RuntimeError, OSError)


def save(event: Event, path: str | os.PathLike[str]) -> None:
    """Compile an event and store it with its network, so that a long compile is paid once.

    If writing fails, an existing file is left as it was.
    """
    formula = formula_of(event)
    with located(os.fspath(path)):
        network = json_text(formula.system)
    diagram = formula.diagram()
    header = {
        "format": FORMAT,
        "version": VERSION,
        "text": formula.text,
        "root": diagram.root,
        "monotone": formula.monotone,
    }
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("event.json", json.dumps(header))
        archive.writestr("network.json", network)
        for name, kind in _ARRAYS.items():
            archive.writestr(name, getattr(diagram, name).astype(kind).tobytes())


def load(path: str | os.PathLike[str]) -> Event:
    """An event that `save` stored. Its network is ``event.network``."""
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
    if header["version"] != VERSION:
        raise InputError(f"it is in format {brief(header['version'])}, from a newer bddrel; upgrade to load it")
    system = system_of(finish(read_json(archive.read("network.json").decode(), Options()), Options()))
    arrays = {name: np.frombuffer(archive.read(name), kind).astype(kind[1:]) for name, kind in _ARRAYS.items()}
    formula = Compiled(system, str(header["text"]), _checked(system, header["root"], **arrays))
    formula.monotone = header["monotone"] is True
    return Event(formula)


def _checked(system: System, root: Any, variables: np.ndarray, widths: np.ndarray, children: np.ndarray) -> Diagram:
    """Kernels do not check their indices, so every one is checked here."""
    if len(set(variables.tolist()) & set(range(len(system.components)))) != len(variables) or len(widths) != len(
        variables
    ):
        raise ValueError
    if root not in ([FIRST] if len(widths) else range(FIRST)) or ((widths < 1) | (widths > len(children))).any():
        raise ValueError
    diagram = Diagram(variables, np.array(system.arities, np.int64)[variables], widths, children, int(root))
    if diagram.starts[-1] != len(children) or (children < 0).any() or (widths[:1] != 1).any():
        raise ValueError
    if len(widths) and (np.maximum.reduceat(children, diagram.starts[:-1]) >= FIRST + np.append(widths[1:], 0)).any():
        raise ValueError
    return diagram
