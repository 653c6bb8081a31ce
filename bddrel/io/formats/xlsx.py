"""Excel workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from bddrel.io.cells import Literal, Unreadable
from bddrel.io.draft import MOST_BYTES, Draft, Options, Row
from bddrel.io.table import find_header, read_table
from bddrel.support.errors import BddrelError, InputError, listing, unknown
from bddrel.support.limits import checkpoint

_MOST_CELLS = 30_000_000  # A small file can declare a vast sheet.


def _openpyxl() -> Any:
    try:
        import defusedxml  # noqa: F401 - openpyxl refuses XML entities only when this is installed
        import openpyxl
    except ImportError:
        raise InputError("xlsx files need openpyxl and defusedxml; install bddrel's xlsx extra, or use CSV") from None
    return openpyxl


def read_xlsx(data: bytes, options: Options, nodes: bool = False) -> Draft:
    """The sheet of links, and the sheet called "nodes" if there is one."""
    sheets = sheets_of(data)
    node_sheet = next((name for name in sheets if name.strip().lower() == "nodes"), None)
    if nodes:
        return read_table(sheets[node_sheet or next(iter(sheets))], options, True)
    if options.sheet is not None and options.sheet not in sheets:
        raise unknown("sheet", options.sheet, sheets)
    found = (
        [options.sheet]
        if options.sheet
        else [n for n, rows in sheets.items() if find_header(rows, options) is not None]
    )
    if len(found) > 1:
        raise InputError(f"the sheets {listing(found)} all hold links; choose one with sheet=")
    draft = read_table(sheets[found[0] if found else next(iter(sheets))], options, False)
    known = {str(end) for link in draft.links for end in link.key}
    for name, rows in sheets.items() if found and not options.sheet else ():
        if (
            name not in (*found, node_sheet)
            and 2 * sum(len(known & set(map(str, cells))) > 0 for _, cells in rows) >= len(rows)
            and any(len(known & set(map(str, cells))) > 1 for _, cells in rows)
        ):
            draft.warnings.append(
                f"the sheet {name!r} seems to hold links too, but is ignored; merge it into {found[0]!r}, or give "
                "sheet="
            )
    if node_sheet and node_sheet not in found:
        extra = read_table(sheets[node_sheet], options, True)
        draft.nodes += extra.nodes
        draft.columns |= extra.columns
        draft.warnings += extra.warnings
    return draft


def sheets_of(data: bytes) -> dict[str, list[Row]]:
    openpyxl = _openpyxl()
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > 2 * MOST_BYTES:
            raise InputError(f"it unpacks to more than the limit of {2 * MOST_BYTES >> 20} MB; save the links as CSV")
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)
            # Only a second reading shows which empty cells are formulas. It is slow, and seldom needed.
            any_formula = any(re.search(rb"[<:]f[ >/]", archive.read(name)) for name in archive.namelist())
            formulas = openpyxl.load_workbook(io.BytesIO(data), True) if any_formula else None
            return {
                sheet.title: _rows(
                    sheet, formulas and formulas[sheet.title], _merged(archive.read(sheet._worksheet_path))
                )
                for sheet in values.worksheets
            } or {"": []}
    except BddrelError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise InputError(
            f"this is not a sound xlsx workbook ({type(error).__name__}); save it again as .xlsx"
        ) from None


def _merged(xml: bytes) -> dict[int, list[tuple[int, int]]]:
    """By first row, the column and last row of each merged cell. openpyxl lists them only in its slow mode."""
    merged_cells: dict[int, list[tuple[int, int]]] = {}
    for cells in re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
        column, first, _, last = _openpyxl().utils.range_boundaries(cells.decode())
        merged_cells.setdefault(first, []).append((column - 1, last))
    return merged_cells


def _rows(values: Any, formulas: Any, merged: dict[int, list[tuple[int, int]]]) -> list[Row]:
    sheets = [values, formulas] if formulas else [values]
    for sheet in sheets:
        sheet.reset_dimensions()
    rows, cells, covering = list[Row](), 0, dict[int, tuple[int, Any]]()
    for number, views in enumerate(zip(*(sheet.iter_rows() for sheet in sheets)), 1):
        row, typed = views[0], views[-1]
        checkpoint()
        if (cells := cells + 1 + len(row)) > _MOST_CELLS:
            raise InputError(f"a sheet has more than the limit of {_MOST_CELLS:,} cells; save the links as CSV")
        row_cells = list(map(_cell, row, typed))
        covering |= {
            column: (last, row_cells[column]) for column, last in merged.get(number, ()) if column < len(row_cells)
        }
        if any(cell is not None for cell in row_cells):
            for column, (last, cell) in covering.items():
                if number <= last:
                    row_cells += [None] * (column + 1 - len(row_cells))
                    row_cells[column] = cell
            rows.append((f"sheet {values.title!r}, row {number}", row_cells))
    return rows


def _cell(cell: Any, typed: Any) -> Any:
    value = cell.value
    if value is None:
        uncomputed = typed.data_type == "f" and cell.data_type not in ("s", "str")
        return Unreadable("a formula that was never computed") if uncomputed else None
    if cell.data_type == "e" or isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unreadable(f"the {'error' if cell.data_type == 'e' else 'date'} {value}")
    if isinstance(value, bool | str):
        return re.sub("_x([0-9A-Fa-f]{4})_", lambda match: chr(int(match[1], 16)), str(value))
    if "%" not in cell.number_format:
        return Literal(repr(value).removesuffix(".0"))
    # Only a bare percent sign scales the number; one in quotes or after a backslash is just shown.
    scaled = "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format)
    return f"{Decimal(repr(value)).scaleb(2 * scaled):f}%"


def workbook_bytes(rows: Sequence[Sequence[Any]]) -> bytes:
    book = _openpyxl().Workbook(write_only=True)
    sheet = book.create_sheet("links")
    for row in rows:
        # A workbook keeps only 15 digits of a number.
        cells: list[Any] = [repr(c) if isinstance(c, int | float) and float(f"{c:.15g}") != c else c for c in row]
        for i in (i for i, cell in enumerate(cells) if isinstance(cell, str) and cell.startswith("#")):
            cells[i] = _openpyxl().cell.WriteOnlyCell(sheet, cells[i])
            cells[i].data_type = "s"  # Otherwise "#N/A" would be stored as an error.
        sheet.append(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
