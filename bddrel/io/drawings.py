"""What a drawing shows, where that differs from the graph that its editor stores."""

from collections.abc import Collection
from typing import Any

from bddrel.io.draft import Draft
from bddrel.support.errors import brief


def as_drawn(ends: tuple[str, str], at_source: Any, at_target: Any) -> tuple[tuple[str, str], bool]:
    """A yEd line's ends and whether it is one-way. yEd stores all lines as directed, so the arrowheads decide."""
    back, forth = (head not in (None, "none") for head in (at_source, at_target))
    return (ends[1], ends[0]) if back and not forth else ends, back != forth


def without_frames(draft: Draft, frames: Collection[Any]) -> Draft:
    """The draft without the frames drawn around groups of nodes, except any frame at which a link ends."""
    used = {end for link in draft.links for end in link.key if end in frames}
    if used:
        draft.warnings.append(
            f"a link ends at the group {brief(min(used))}, which is read as a node apart from its members"
        )
    draft.nodes = [node for node in draft.nodes if node.key not in frames or node.key in used]
    return draft
