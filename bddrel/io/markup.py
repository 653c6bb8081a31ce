"""XML with line numbers. Entities are never expanded."""

from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from bddrel.io.draft import MOST_DEPTH
from bddrel.support.errors import InputError
from bddrel.support.limits import checkpoint


@dataclass(slots=True, eq=False)
class Element:
    tag: str  # Without its namespace.
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.parts).strip()

    def all(self, *path: str) -> list["Element"]:
        """The descendants along this path of tags."""
        elements = [self]
        for tag in path:
            elements = [child for element in elements for child in element.children if child.tag == tag]
        return elements

    def inside(self, tag: str) -> list["Element"]:
        """The descendants with this tag, at any depth."""
        return [element for child in self.children for element in [child] * (child.tag == tag) + child.inside(tag)]

    def text_of(self, *path: str) -> str | None:
        return next((element.text for element in self.all(*path)), None)

    def required(self, name: str) -> str:
        """An attribute, or the text of a child, of this name."""
        value = self.attributes[name] if name in self.attributes else self.text_of(name)
        if value is None:
            raise InputError(f"{self.place}: <{self.tag}> has no {name}; add it")
        return value


def parse_xml(text: str, prefix: str = "") -> Element:
    parser, stack = expat.ParserCreate(), [Element("", {}, "")]
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def place() -> str:
        return f"{prefix}line {skipped + parser.CurrentLineNumber}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MOST_DEPTH:
            raise InputError(f"{place()}: it is nested deeper than the limit of {MOST_DEPTH}")
        checkpoint()
        stack[-1].children.append(Element(tag.rpartition(":")[2], attributes, place()))
        stack.append(stack[-1].children[-1])

    def refuse(*_: Any) -> None:
        raise InputError(f"{place()}: XML entities are not expanded; write the text out")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].parts.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.buffer_text = True
    try:
        parser.Parse(body, True)
    except (expat.ExpatError, UnicodeError):
        cause = expat.ErrorString(parser.ErrorCode) or "a character is not valid"
        raise InputError(f"{place()}: this is not well-formed XML ({cause})") from None
    return stack[0].children[0]
