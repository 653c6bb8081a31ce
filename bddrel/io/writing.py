"""write(): a network or a design as a table or as JSON."""

import csv
import io
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol

from bddrel.events.event import Event
from bddrel.events.performance import Performance
from bddrel.io.cells import write_name, write_names, write_value
from bddrel.io.formats.nodelink import json_text, needs_version_4
from bddrel.io.formats.xlsx import workbook_bytes
from bddrel.io.symbols import declarations
from bddrel.io.table import VERSION, VERSION_ROW
from bddrel.io.units import RATES, TIMED
from bddrel.model.network import system_of
from bddrel.model.system import Record, System
from bddrel.support.errors import InputError, brief, located, one_of, warn
from bddrel.support.types import FilePath

if TYPE_CHECKING:
    from bddrel.model.network import Network


class HasNetwork(Protocol):
    """The result of a search that holds a network, such as a `Design`. An event is not one, since it needs `save`."""

    @property
    def cost(self) -> Any: ...

    @property
    def network(self) -> "Network": ...


def write(subject: "Network | HasNetwork", path: FilePath) -> None:
    """Write a Network, or the network of a Design, so that `read` gives it back.

    The suffix chooses the format: ``.csv``, ``.tsv``, ``.xlsx`` or ``.json``. Tables turn every name into text;
    JSON keeps numbers and tuples. If writing fails, an existing file is left as it was.

    Parameters
    ----------
    subject
        A Network or a Design.
    path
        The file.

    Raises
    ------
    InputError
        If the file cannot be written, or the network holds what the format cannot.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "bridge.csv")
    >>> br.write(bridge, path)
    >>> br.read(path).links == bridge.links
    True
    """
    system, suffix = system_of(getattr(subject, "network", subject)), Path(path).suffix.lower()
    if isinstance(subject, Event | Performance):
        warn(f"{os.fspath(path)} gets only the components, and not how they are joined; to keep an event, use save()")
    with located(os.fspath(path)):
        check_suffix(path)
        if suffix == ".json":
            data = json_text(system).encode()
        elif suffix == ".xlsx":
            data = workbook_bytes(_table(system))
        else:
            csv.writer(text := io.StringIO(), delimiter="," if suffix == ".csv" else "\t").writerows(_table(system))
            data = text.getvalue().encode()
    with replacing(path) as file:
        file.write(data)


def check_suffix(path: str | os.PathLike[str]) -> None:
    one_of("the suffix", Path(path).suffix.lower(), (".csv", ".tsv", ".xlsx", ".json"))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new file that takes the place of the old one only when it is complete."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot write it ({error.strerror}); choose another place") from None


def _table(system: System) -> list[list[Any]]:
    nodes, links, groups = system.records()
    for names in (system.nodes, system.index):
        by_text = {str(name): name for name in names}
        if clash := [name for name in names if by_text[str(name)] != name]:
            raise InputError(f"a table cannot tell {brief(clash[0])} from {brief(by_text[str(clash[0])])}; write JSON")
    blocks = [Record(link.attributes["name"], link.attributes) for link in links if system.is_block_diagram]
    nodes, links, blocks = ([], [], blocks) if blocks else (nodes, links, system.block_records())
    rows = [_row(link, source=link.key[0], target=link.key[1]) for link in links]
    for link, link_groups in system.risks.items():
        if link in system.links:
            rows[link]["risk_groups"] = write_names(system.names(link_groups))
    for v, zones in system.node_groups.items():
        nodes[v] = Record(nodes[v].key, {**nodes[v].attributes, "risk_groups": system.names(zones)})
    # Rows for nodes are needed only if the links do not already give them all, in order.
    implied = list(dict.fromkeys(v for pair in system.ends for v in pair)) == list(range(len(nodes)))
    if not implied or any(node.attributes for node in nodes):
        rows += [{"record": "node", **_row(node, name=node.key)} for node in nodes]
    rows += [{"record": "risk group", **_row(group, name=group.key)} for group in groups]
    rows += [{"record": "block", **_row(block, name=block.key)} for block in blocks]
    rows += [{"record": "unit", **_row(unit, source=unit.key)} for unit in system.units]
    for ends, demand in system.demands.items():
        rows.append({"record": "demand", **_row(Record(ends, {"load": demand}), source=ends[0], target=ends[1])})
    for name, kinds in declarations([*nodes, *links, *groups, *blocks, *system.units]).items():
        rows.append({"record": f"{kinds} symbol".strip(), "name": name})
    if system.directed:
        rows = [{**row, "directed": "true"} for row in rows]
    if needs_version_4(system):
        rows.append({"record": f"{VERSION_ROW} {VERSION}"})
    headers = list(dict.fromkeys(["name", "source", "target", *(key for row in rows for key in row)]))
    unit = system.time_unit
    titles = [f"{h} ({'1/' * (h in RATES)}{unit})" if unit and h in TIMED else h for h in headers]
    return [list(titles), *([row.get(header) for header in headers] for row in rows)]


def _row(record: Record, **names: Any) -> dict[str, Any]:
    values = {key: value for key, value in {**names, **record.attributes}.items() if key not in ("links", "nodes")}
    values.update(zip("xy", values.pop("pos", ())))
    as_names = ("name", "source", "target", "label", "one_way_from", "breaker_at", "switch_at")
    groups = {"risk_groups": write_names(values.pop("risk_groups"))} if "risk_groups" in values else {}
    values |= {key: write_names(values[key]) for key in values.keys() & {"breaker_at", "switch_at"}}
    return {key: write_name(x) if key in as_names else write_value(x) for key, x in values.items()} | groups
