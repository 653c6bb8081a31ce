"""CSV, TSV and their like."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress

from bddrel.io.draft import MOST_BYTES, Draft, Options, Row
from bddrel.io.table import find_header, read_table
from bddrel.support.errors import InputError
from bddrel.support.limits import watched


def delimited_rows(text: str, delimiter: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), MOST_BYTES))
    lines, line = list(io.StringIO(text)), 1
    reader = csv.reader(watched(lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > line:
                # A stray quote swallows the rows after it, but then it does not end where a field does.
                tidied = [re.sub(r'" +(?=\W)', '"', part) for part in lines[line - 1 : reader.line_num]]
                list(csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield f"line {line}", cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quoted value runs on ({error}); check the quotes there") from None


def find_delimiter(text: str, options: Options, nodes: bool = False) -> str | None:
    """The delimiter under which a header appears first."""
    header_rows = {}
    for delimiter in ",;\t|":
        with suppress(InputError):
            if (row := find_header(delimited_rows(text[:200_000], delimiter), options, nodes)) is not None:
                header_rows[delimiter] = row
    return min(header_rows, key=header_rows.__getitem__, default=None)


def read_delimited(text: str, options: Options, nodes: bool = False) -> Draft:
    delimiter = find_delimiter(text, options, nodes) or max(",;\t|", key=text[:10_000].count)
    return read_table(list(delimited_rows(text, delimiter)), options, nodes, semicolons=delimiter == ";")
