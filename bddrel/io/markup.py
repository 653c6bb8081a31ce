"""XML with line numbers. Entities are never expanded."""

from typing import Any
from xml.parsers import expat

from bddrel.io.draft import MOST_DEPTH
from bddrel.support.errors import InputError
from bddrel.support.limits import checkpoint

_CHUNK = 1 << 18  # Characters between two checks of the limits.


class Element:
    __slots__ = "attributes", "children", "line", "prefix", "raw_text", "tag"

    def __init__(self, tag: str, attributes: dict[str, str], prefix: str = "", line: int = 0) -> None:
        self.tag = tag  # The tag has no namespace.
        self.attributes, self.prefix, self.line, self.raw_text = attributes, prefix, line, ""
        self.children: list[Element] = []

    @property
    def place(self) -> str:
        return f"{self.prefix}line {self.line}"

    @property
    def text(self) -> str:
        return self.raw_text.strip()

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
    parser, stack, texts = expat.ParserCreate(), [Element("", {})], list[str]()
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def place() -> str:
        return f"{prefix}line {skipped + parser.CurrentLineNumber}"

    def keep_text() -> None:
        """Add the pending text to the open element, unless it is only indentation, as most is."""
        if len(texts) > 1 or not texts[0].isspace() or stack[-1].raw_text:
            stack[-1].raw_text += "".join(texts)
        texts.clear()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MOST_DEPTH:
            raise InputError(f"{place()}: it is nested deeper than the limit of {MOST_DEPTH}")
        if texts:
            keep_text()
        element = Element(
            tag.rpartition(":")[2] if ":" in tag else tag, attributes, prefix, skipped + parser.CurrentLineNumber
        )
        stack[-1].children.append(element)
        stack.append(element)

    def end(_: str) -> None:
        if texts:
            keep_text()
        stack.pop()

    def refuse(*_: Any) -> None:
        raise InputError(f"{place()}: XML entities are not expanded; write the text out")

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, texts.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.buffer_text = True
    try:
        at = 0
        while at < len(body):
            checkpoint()
            size = max(_CHUNK, at // 16)  # expat scans an unfinished token again with each chunk.
            parser.Parse(body[at : (at := at + size)], False)
        parser.Parse("", True)
    except (expat.ExpatError, UnicodeError):
        cause = expat.ErrorString(parser.ErrorCode) or "a character is not valid"
        raise InputError(f"{place()}: this is not well-formed XML ({cause})") from None
    return stack[0].children[0]
