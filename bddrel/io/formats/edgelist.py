"""Plain edge lists. Almost any text fits "u v" on each line, so this looks hard for signs that it is something else."""

import ast
import re
from collections.abc import Sequence
from dataclasses import replace

from bddrel.io.attributes import translate
from bddrel.io.columns import LINK_VALUES, recognise
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.formats.delimited import delimited_rows
from bddrel.io.formats.matrix import read_matrix
from bddrel.io.table import filled, find_header, read_table
from bddrel.io.text import numbered_lines
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import watched

_FIELD = re.compile(r'"([^"]*)"(?!\S)|(\([^()]*\)(?!\S)|\{.*\}$|\S+(?: \([^()\d][^()]*\)(?!\S))?)')
_ERRORS = r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
_COMMENT = re.compile(rf'("[^"]*"|\{{.*\}})|(?:^|\s)(?!{_ERRORS})#.*')
# Between tabs a name may be "Pump #2".
_TAB_COMMENT = re.compile(rf'("[^"]*"|\{{.*\}})|(?:\t(?!{_ERRORS})#|[ \xa0]#(?!\w)).*')
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?%?")
_ONE_WAY = re.compile(r"(?<!not )(?<!non-)\b(directed|asym|digraph)\b", re.IGNORECASE)
_ENDS = ["source node", "target node"]
_MEND = "to settle it, start the file with the line 'source target'"


def read_edge_list(text: str, options: Options) -> Draft:
    """``u v [p]`` on each line, unless a header names other columns."""
    lines, comments = [], []
    for place, line in numbered_lines(text):
        if not line.lstrip().startswith(("#", "%")) or re.match(_ERRORS, line):
            lines += [
                (place, (_TAB_COMMENT if "\t" in line else _COMMENT).sub(r"\1", line) if "#" in line else line)
            ] * bool(line.strip())
        elif not lines:
            comments.append((place, line.lstrip("#% \t")))
    rows, warnings = _split(lines), list[str]()
    if matrix := read_matrix(rows, options):
        return matrix
    start = _header(rows, options)
    if start is not None:
        draft = read_table(rows[start:], options)
    elif header := _commented_header(comments, rows, options):
        draft = read_table([header, *rows], options)
    elif any(str(cells[-1]).startswith("{") for _, cells in rows):
        draft = translate(Draft(links=[_with_data(*row) for row in watched(rows)]), options)
    else:
        draft = _plain(_without_preamble(rows, warnings), " ".join(text for _, text in comments), options, warnings)
    if options.directed is None and (
        said := next((place for place, comment in comments if _ONE_WAY.search(comment)), None)
    ):
        draft.directed, draft.warnings = True, [warning for warning in draft.warnings if "both ways" not in warning]
        warnings.append(
            f"{said} says that the links are directed, so they are read as one-way; if not, give directed=False"
        )
    draft.warnings += warnings
    return draft


def _split(lines: list[tuple[str, str]]) -> list[Row]:
    """Split the lines at tabs, commas or the like if every line has them, and otherwise at spaces."""
    by_spaces: list[Row] = [(place, _fields(line)) for place, line in watched(lines)]
    for delimiter in "\t,;|":
        if all(delimiter in line.strip(" ") for _, line in lines[len(lines) > 2 :]):
            ends = (cell for _, cells in by_spaces[len(lines) > 2 :] for cell in cells[:2] if cell[:1] != "(")
            if (
                delimiter != "\t"
                and not any(delimiter in cell for cell in ends)
                and len(by_spaces[-1:] and by_spaces[-1][1]) < 4
            ):
                continue  # The delimiter is a decimal comma, or part of a name.
            if delimiter != "\t" and lines and lines[-1][1].rstrip().endswith("}"):
                continue
            rows = list(filled((place, next(delimited_rows(line, delimiter))[1]) for place, line in lines))
            used = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell is not None})
            rows = [(place, [cells[i] for i in used if i < len(cells)]) for place, cells in rows]
            spaced = all(len(cells) == 2 and " " in str(cells[0]) and _is_chance(cells[1]) for _, cells in rows)
            return by_spaces if spaced or len(used) < 2 else rows
    return [row for row in by_spaces if row[1]]


def _fields(line: str) -> list[str]:
    if not re.search(r'["({]', line):
        return line.split()
    return [quoted or bare for quoted, bare in _FIELD.findall(line.strip()) if quoted or bare]


def _is_chance(cell: str | None) -> bool:
    return bool(cell and re.fullmatch(r"0?[.,]\d+", cell))


def _header(rows: list[Row], options: Options) -> int | None:
    """The number of the header row, or None. Words such as "start end" are a link only if one of them occurs again."""
    start = find_header(rows, options)
    if start is None or any(_NUMBER.fullmatch(cell or "") for cell in rows[start][1][2:]):
        return None
    header = [str(cell).lower() for cell in rows[start][1]]
    others = {str(cell).lower() for row in rows if row[1] != rows[start][1] for cell in row[1][:2]}
    alone = bool(others) and others.isdisjoint(header[:2])
    return (
        start
        if alone or (start == 0 and (len(header) > 2 or header in (["source", "target"], ["from", "to"])))
        else None
    )


def _commented_header(comments: list[tuple[str, str]], rows: list[Row], options: Options) -> Row | None:
    width = max((len(cells) for _, cells in rows), default=0)
    for place, text in reversed(comments):
        text = re.sub(r"^\w+:\s", "", text)
        for names in (_fields(text), [name.strip() for name in re.split("[\t,;|]", text)]):
            known = [recognise(name, options.columns) for name in names]
            if len(names) == width and find_header([(place, names)], options) == 0:
                return place, names
            if len(names) == width and not any(known[:2]) and any(c and c.meaning in LINK_VALUES for c in known[2:]):
                return place, [*_ENDS, *names[2:]]
    return None


def _with_data(place: str, cells: Sequence[str]) -> Record:
    """The link of a row as networkx writes it: ``u v {'p': 0.9}``."""
    try:
        # Only constants are taken, so nothing is run.
        literal = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", cells[-1][:100_000])
        data = ast.literal_eval(literal) if len(cells) == 3 and None not in cells else None
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        data = None
    if not isinstance(data, dict):
        raise InputError(
            f"{place}: expected \"u v {{'p': 0.9}}\" with plain values; names with spaces need tabs between them"
        )
    return Record((cells[0], cells[1]), data, place)


def _without_preamble(rows: list[Row], warnings: list[str]) -> list[Row]:
    """The rows without the title or the counts that may come first."""
    for _ in range(3):
        if len(rows) < 3:
            break
        (place, first), rest = rows[0], rows[1:]
        links = [cells for _, cells in rest if len(cells) > 1]
        nodes = {cell for cells in links for cell in cells[:2]}
        counts = [int(cell) for cell in first if cell and cell.isdecimal() and len(cell) < 12]
        numbered = all(cell and cell.isdecimal() for cell in nodes)
        sizes = [len(nodes), len(links)]
        if counts in (sizes[:1], sizes[1:], sizes, [len(nodes), *sizes]) and len(counts) == len(first):
            warnings.append(f"{place} is taken as a count of nodes or links, not as a link; {_MEND}")
        elif (
            numbered
            and not any(cell and cell.isdecimal() for cell in first[:1])
            and first[0] not in nodes
            and (len(first) != 2 or first[1] not in nodes)
        ):
            warnings.append(f"{place} is taken as a title or header, not as a link; {_MEND}")
        else:
            counted = len(counts) == len(first) and counts[-1] == len(links) and counts[0] > len(nodes)
            if counted or (nodes.isdisjoint(first[:2]) and not numbered):
                warnings.append(
                    f"{place} is read as a link, but may be a {'count' if counted else 'title or header'}; if so, "
                    "remove it"
                )
            break
        rows = rest
    return rows


def _plain(rows: list[Row], comments: str, options: Options, warnings: list[str]) -> Draft:
    weighted = re.match(r"(a?sym|bip)\b", comments)  # KONECT: weights and times follow the ends.
    if comments.startswith("bip "):
        raise InputError("line 1: a bipartite KONECT file numbers its two sides alike; give the nodes different names")
    rows = [(place, cells[:3]) for place, cells in rows] if weighted else rows
    for place, cells in rows:
        if len(cells) not in (2, 3):
            raise InputError(
                f"{place}: expected 'u v' or 'u v p', but found {len(cells)} field(s); a table needs a header, and "
                "adjacency lists and LGL are not read"
            )
        if error := next((cell for cell in cells if cell and cell[0] == "#" and re.fullmatch(_ERRORS, cell)), None):
            raise InputError(f"{place}: it holds the error {error}; type the value in")
    if rows and all(len(cells) == 2 and _is_chance(cells[1]) and not _is_chance(cells[0]) for _, cells in rows):
        raise InputError(f"{rows[0][0]}: {brief(rows[0][1][1])} is no node; LGL and tables of nodes are not edge lists")
    third = {cells[2] for _, cells in rows if len(cells) == 3 and cells[2]}
    numbers = [float(cell) for cell in third if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", cell)]
    name = "p"
    if (
        third
        and len(numbers) == len(third)
        and (weighted or set(numbers) <= {0, 1} or not 0 <= min(numbers) <= max(numbers) <= 1)
    ):
        name = "weight"
        if not options.columns:
            warnings.append(
                "the third column holds weights, not probabilities, and is ignored; map it with "
                "columns={'weight': 'length'}"
            )
    elif third and re.search(r"\bq\b|fail|unavail|weight|capacit|cost|length|distance", comments, re.IGNORECASE):
        warnings.append(
            "the third column is read as p, though a comment may say otherwise; add a header such as 'source target q'"
        )
    if any(options.columns.values()) and not set(options.columns) <= {"weight", "p"}:
        options = replace(options, columns={})
    return read_table([("", [*_ENDS, name]), *rows], options)
