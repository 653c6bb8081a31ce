"""CSV, TSV and their like, and plain edge lists."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from bddrel.io.draft import Draft, Options
from bddrel.io.table import Row, find_header, read_table
from bddrel.support.errors import InputError


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rows after it.
            if reader.line_num > line and any(delimiter in part for cell in cells for part in cell.split("\n")[1:]):
                raise csv.Error("a quoted value runs on into the next rows")
            yield f"line {line}", cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; check the quotes there") from None


def find_delimiter(text: str, options: Options, nodes: bool = False) -> str | None:
    """The delimiter under which a header appears first."""
    found = {}
    for delimiter in ",;\t|":
        with suppress(InputError):
            if (row := find_header(_rows(text[:1_000_000], delimiter), options, nodes)) is not None:
                found[delimiter] = row
    return min(found, key=found.__getitem__, default=None)


def read_delimited(text: str, options: Options, nodes: bool = False) -> Draft:
    delimiter = find_delimiter(text, options, nodes) or max(",;\t|", key=text[:10_000].count)
    return read_table(list(_rows(text, delimiter)), options, nodes, semicolons=delimiter == ";")


def read_edge_list(text: str, options: Options) -> Draft:
    """``u v [p]`` on each line, unless a header names other columns."""
    lines = (re.split(r"(?:^|\s)#|^\s*%", line, maxsplit=1)[0].split() for line in text.split("\n"))
    rows: list[Row] = [(f"line {number}", cells) for number, cells in enumerate(lines, 1) if cells]
    header = rows[0][1] if rows else []
    # "u v" or "start end 0.9" can be a link, so only a line of three names, or the two plainest, is a header.
    named = [cell.lower() for cell in header] in (["source", "target"], ["from", "to"])
    if find_header(rows[:1], options) == 0 and (named or (len(header) > 2 and not re.match(r"[\d.]", header[2]))):
        return read_table(rows, options)
    for place, cells in rows:
        if len(cells) not in (2, 3):
            raise InputError(
                f"{place}: expected 'u v' or 'u v p', but found {len(cells)} fields; a table needs a header"
            )
    # No field can hold a space, so no link is mistaken for this header.
    return read_table([("", ["source node", "target node", "p"]), *rows], replace(options, columns={}))
