"""Adjacency matrices, in a table or in Matrix Market form. An entry is the link's attribute "weight"."""

import io
import re
from collections.abc import Sequence
from itertools import dropwhile
from typing import Any

from bddrel.io.attributes import check_ids, translate
from bddrel.io.cells import Literal, read_name, read_value
from bddrel.io.columns import Column
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.numerals import Numerals
from bddrel.io.text import numbered_lines
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located
from bddrel.support.limits import checkpoint, reserve, watched

_NUMBERS = re.compile(r"\s*([-+]?(\d{1,18}(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?(\s+|$)){0,4}", re.ASCII)


def read_matrix(rows: Sequence[Row], options: Options) -> Draft | None:
    """The draft of a square adjacency matrix, or None. The matrix may have the same names along its top and side."""
    rows = list(dropwhile(lambda row: sum(cell is not None for cell in row[1]) < 2, rows))  # Skip any title.
    if len(rows) < 2:
        return None
    top, side = [str(cell) for cell in rows[0][1] if cell is not None], [str(cells[0]) for _, cells in rows[1:]]
    if len(side) > 1 and len(top) <= len(rows) and sorted(top[-len(side) :]) == sorted(side):
        named = len(top) == len(side) or not _is_number(top[0])
    else:
        named = False
    if named:
        heads, tails, body = top[-len(side) :], side, [(place, cells[1:]) for place, cells in rows[1:]]
    elif all(len(cells) == len(rows) for _, cells in rows) and all(_is_number(c) for _, cells in rows for c in cells):
        # Up to three rows may as well be an edge list, unless the diagonal is that of a matrix.
        if len(rows) <= 3 and any(float(cells[i]) for i, (_, cells) in enumerate(rows)):
            return None
        heads, tails, body = *[[str(i) for i in range(len(rows))]] * 2, list(rows)
    else:
        return None
    draft = Draft([Record(read_name(name), {}, place) for name, (place, _) in zip(tails, body)], format="matrix")
    numerals, entries = Numerals(options.decimal), []
    for tail, (place, cells) in zip(tails, body):
        checkpoint()
        with located(f"{place} of the matrix"):
            if any(cell is not None for cell in cells[len(heads) :]):
                raise InputError("the row is longer than the names along the top")
            values = (
                (head, read_value(cell, Column("weight"), numerals)) for head, cell in zip(heads, cells) if cell != "0"
            )
            entries += [Record((read_name(tail), read_name(head)), {"weight": v}, place) for head, v in values if v]
    return _linked(draft, entries, options)


def read_matrix_market(text: str, options: Options) -> Draft:
    from scipy import io as scipy_io
    from scipy import sparse

    banner = "%%" + " ".join(text.lstrip("% \n").partition("\n")[0].split())
    # SciPy's parser can crash on what is not a number, and believes any size that it is told.
    lines = [(place, line.split()) for place, line in numbered_lines(text) if line.strip() and line.lstrip()[0] != "%"]
    for place, words in lines:
        if not _NUMBERS.fullmatch(" ".join(words)):
            raise InputError(f"{place}: expected the numbers of a Matrix Market file, not {brief(' '.join(words))}")
    size = lines[0][1] if lines else []
    if len(size) < 2 or size[0] != size[1] or not all(map(str.isdecimal, size)):
        raise InputError("a Matrix Market file needs a square size on its first line of numbers")
    if (int(size[2]) if len(size) > 2 else int(size[0]) ** 2 // 3) > len(lines) - 1:
        raise InputError("it holds fewer Matrix Market entries than it declares; it may be cut short")
    kinds = banner.lower().split()
    places = 2 * ("coordinate" in kinds)
    width = places + (0 if "pattern" in kinds else 2 if "complex" in kinds else 1)
    for place, words in watched(lines[1:]):
        if len(words) != width or not all(word.lstrip("+").isdecimal() for word in words[:places]):
            raise InputError(
                f"{place}: by its first line, an entry of this Matrix Market file has {places} whole indices and "
                f"{width - places} value(s), not {brief(' '.join(words))}; correct one of the two"
            )
    banner = re.sub(r"(?i)\b(unsigned-)?integer\b", "real", banner)  # SciPy would cut 0.8 to 0, and 1e3 to 1.
    draft = Draft()
    draft.number_nodes(int(size[0]), lines[0][0])
    reserve(500 * len(lines))
    try:
        clean = "\n".join([banner, *(" ".join(words) for _, words in lines), ""])
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(clean.encode())))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"this is not a sound Matrix Market file ({error})") from None
    entries = [
        Record((str(u + 1), str(v + 1)), {"weight": Literal(repr(weight))}, f"entry {u + 1}, {v + 1}")
        for u, v, weight in watched(zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist()))
        if weight
    ]
    return _linked(draft, entries, options, "general" not in banner.lower())


def _linked(draft: Draft, entries: list[Record], options: Options, symmetric: bool = False) -> Draft:
    weights, rank = (
        {entry.key: entry.attributes for entry in entries},
        {node.key: i for i, node in enumerate(draft.nodes)},
    )
    symmetric = symmetric or all(weights.get((v, u)) == weight for (u, v), weight in weights.items())
    triangle = len({rank[u] < rank[v] for u, v in weights if u != v}) == 1
    draft.directed = not (symmetric or triangle) if options.directed is None else options.directed
    if triangle and options.directed is None:
        draft.warnings.append(
            "the matrix is triangular, and is read as two-way links; if they are one-way, give directed=True"
        )
    draft.links = [
        e for e in entries if draft.directed or rank[e.key[0]] <= rank[e.key[1]] or e.key[::-1] not in weights
    ]
    return translate(check_ids(draft), options)


def _is_number(cell: Any) -> bool:
    return bool(cell is not None and str(cell).strip() and " " not in str(cell) and _NUMBERS.fullmatch(str(cell)))
