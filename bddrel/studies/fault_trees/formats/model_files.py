"""`read_tree`, and the files that a model is made of."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from bddrel.io.foreign import naming_foreign, refuse_foreign
from bddrel.io.markup import Element, parse_xml
from bddrel.io.text import decode, read_bytes, suffix_of, without_collection
from bddrel.support.errors import InputError, brief, located
from bddrel.support.types import FilePath

if TYPE_CHECKING:
    from bddrel.studies.fault_trees.fault_tree import FaultTree

_MOST_FILES = 2000  # Far above real models. This limit and the next stop includes that never end.
_MOST_NESTED = 20
_ROOTS = "opsa-mef", "open-psa"  # The second root is XFTA's.
_SIGN = re.compile(r"<opsa-mef|<open-psa|^[ \t]*toplevel[ \t].*;", re.MULTILINE)


def read_tree(path: FilePath, *more_paths: FilePath, encoding: str | None = None) -> "FaultTree":
    """Read a fault tree in the Open-PSA or the Galileo format, compressed or not.

    Parameters
    ----------
    path
        The file.
    *more_paths
        Further Open-PSA files of the same model.
    encoding
        Such as ``"cp1250"``, if it is not detected.

    Returns
    -------
    FaultTree

    Raises
    ------
    InputError
        With the file and line, if the model is faulty or uses something that is not supported.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pumps.dft")
    ...     _ = path.write_text('toplevel "T"; "T" and "A" "B"; "A" prob=0.5; "B" prob=0.1;')
    ...     br.read_tree(path).probability()
    0.05
    """
    with without_collection():
        return _read(path, more_paths, encoding)


def _read(path: FilePath, more_paths: tuple[FilePath, ...], encoding: str | None) -> "FaultTree":
    from bddrel.studies.fault_trees.formats.galileo import read_galileo
    from bddrel.studies.fault_trees.formats.openpsa import read_openpsa

    for file in (path, *more_paths):
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"expected the path of a file, not {brief(file)}")
    roots, seen = [], list[Path]()
    for file in map(Path, (path, *more_paths)):
        text = _text(file, encoding)
        if not text.lstrip().startswith("<"):
            if more_paths:
                raise InputError(f"{file}: only Open-PSA models can have several files; read this one alone")
            try:
                return read_galileo(text, f"{file}: ")
            except InputError:
                with located(str(file)):
                    refuse_foreign(text, suffix_of(file))
                raise
        if file.resolve() not in seen:
            roots.append(root := _expanded(text, [file], seen, encoding))
            if root.tag not in _ROOTS:
                raise InputError(f"{root.place}: an Open-PSA model starts with <opsa-mef>, not <{root.tag}>")
    return read_openpsa(roots)


def is_tree(path: str, encoding: str | None = None) -> bool:
    if suffix_of(Path(path)) == ".dft":
        return True
    try:
        return Path(path).is_file() and bool(_SIGN.search(_text(Path(path), encoding)[:20_000]))
    except InputError:
        return False


def _text(path: Path, encoding: str | None) -> str:
    with located(str(path)), naming_foreign(path):
        return decode(read_bytes(path), encoding)[0]


def _expanded(text: str, chain: list[Path], seen: list[Path], encoding: str | None) -> Element:
    """The document with what it includes. ``chain`` leads from the model's own file to this one."""
    seen.append(chain[-1].resolve())
    root = parse_xml(text, f"{chain[-1]}: ")
    waiting = [root] if "include" in text else []
    for element in waiting:
        waiting += (child for child in element.children if child.tag != "include")
        element.children = [
            expanded
            for child in element.children
            for expanded in (_included(child, chain, seen, encoding) if child.tag == "include" else [child])
        ]
    return root


def _included(element: Element, chain: list[Path], seen: list[Path], encoding: str | None) -> list[Element]:
    link, pointer = element.attributes.get("href") or element.required("file"), element.attributes.get("xpointer")
    path = chain[-1].parent / link.replace("\0", "")
    with located(element.place):
        if ":" in link or not Path(os.path.realpath(path)).is_relative_to(chain[0].parent.resolve()):
            raise InputError(f"{brief(link)} is not under the model's own folder; move it there, or pass it as well")
        if len(chain) > _MOST_NESTED or len(seen) > _MOST_FILES:
            raise InputError("the files include each other without end; remove an include")
        steps = re.fullmatch(r"xpointer\(((?:/(?:[\w-]+|\*))+)\)", pointer or "xpointer(/*)")
        if not steps or element.attributes.get("parse", "xml") != "xml":
            raise InputError("this kind of include is not supported; use a plain path, as in xpointer(/opsa-mef/*)")
        text = _text(path, encoding)
    selected = [Element("", {})]
    selected[0].children.append(_expanded(text, [*chain, path], seen, encoding))
    for step in steps[1].split("/")[1:]:
        selected = [child for parent in selected for child in parent.children if step in ("*", child.tag)]
    if not selected:
        raise InputError(f"{element.place}: {pointer} selects nothing in {link}; correct it")
    return [element for child in selected for element in (child.children if child.tag in _ROOTS else [child])]
