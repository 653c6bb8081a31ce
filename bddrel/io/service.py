"""Columns that say whether a link or a node is in service."""

from typing import Any, NamedTuple

from bddrel.io.cells import BLANK, FLAGS
from bddrel.io.columns import SERVICE
from bddrel.io.draft import Draft
from bddrel.model.system import Record
from bddrel.model.vocabulary import squeezed
from bddrel.support.errors import brief, listing

_UP = "active connected enabled inservice inuse installed live ok on online operational up existing built working"
_DOWN = (
    "abandoned cancelled decommissioned disabled disconnected down failed future inactive notinservice off offline "
    "outofservice planned proposed removed retired underconstruction"
)
_STATUS = dict.fromkeys(_UP.split(), True) | dict.fromkeys(_DOWN.split(), False)


class Service(NamedTuple):
    header: Any
    text: str
    sense: bool  # What true means: in service, or out of it.

    @property
    def verdict(self) -> bool | None:
        word = self.text.strip().lower()
        return True if word in BLANK else FLAGS[word] == self.sense if word in FLAGS else _STATUS.get(squeezed(word))


def leave_out_of_service(draft: Draft) -> None:
    """Drop whatever is out of service. A node stays when its links go, so that it is seen to be cut off."""
    if not SERVICE.intersection(draft.columns.values()):
        return
    nodes, lost = in_service(draft, draft.nodes, "node")
    links, gone = in_service(draft, draft.links, "link")
    draft.units = in_service(draft, draft.units, "unit")[0]
    if lost or gone:
        missing = {node.key for node in lost}
        ends = [Record(end, {}, link.place) for link in draft.links for end in link.key if end not in missing]
        draft.nodes, draft.links = nodes + ends, [link for link in links if missing.isdisjoint(link.key)]
        draft.units = [unit for unit in draft.units if unit.key not in missing]
        draft.aliases = {key: name for key, name in draft.aliases.items() if name not in missing}
        dropped = {link.attributes.get("name") for link in gone} - {link.attributes.get("name") for link in links}
        for _, attributes, _ in draft.groups:
            attributes["links"] = [name for name in attributes.get("links", ()) if name not in dropped]  # type: ignore[index]


def in_service(draft: Draft, records: list[Record], kind: str) -> tuple[list[Record], list[Record]]:
    kept, out, seen = list[Record](), list[Record](), dict[Any, dict[str, bool | None]]()
    for record in records:
        says = record.attributes.pop("service", ())  # type: ignore[attr-defined]
        for one in says:
            seen.setdefault(one.header, {})[one.text] = one.verdict
        (out if says and any(one.verdict is False for one in says) else kept).append(record)
    for header, verdicts in seen.items():
        mend = f"columns={{{brief(header)}: None}}"
        if down := [text for text, verdict in verdicts.items() if verdict is False]:
            draft.warnings.append(
                f"{out[0].place}: {len(out)} {kind}(s) are left out, as {brief(header)} is {listing(down)}; to "
                f"keep them, give {mend}"
            )
        # A node's "state" is more often a region, and "open" is opposite for a valve and a switch.
        odd = [text for text, verdict in verdicts.items() if verdict is None]
        if odd and len(verdicts) > 1 and (kind == "link" or str(header).lower() != "state"):
            draft.warnings.append(
                f"{kind}s whose {brief(header)} is {listing(odd)} count as in service; remove any that are not, "
                f"or give {mend}"
            )
    return kept, out
