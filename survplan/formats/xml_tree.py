"""XML as a light tree that knows its lines. Entities are refused, never expanded."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from survplan.formats.source import DEEPEST_NESTING, Source


@dataclass(slots=True)
class Element:
    """``tag`` has no namespace, and ``text`` no space at its ends."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def get(self, attribute: str, default: Any = None) -> Any:
        return self.attributes.get(attribute, default)

    def all(self, path: str) -> Iterator["Element"]:
        """The elements at a path of tags, such as "links/link"."""
        tag, _, rest = path.partition("/")
        for child in self.children:
            if child.tag == tag:
                yield from child.all(rest) if rest else (child,)

    def value(self, path: str, default: Any = None) -> Any:
        """The text of the first element at a path."""
        return next((element.text for element in self.all(path)), default)


class _Builder(ContentHandler):
    def __init__(self, source: Source, parser: Any) -> None:
        super().__init__()
        self._source = source
        self._parser = parser
        self.open = [Element("", {}, 0)]
        self._texts: list[list[str]] = [[]]

    def startElement(self, name: str, attrs: Any) -> None:
        element = Element(name.rpartition(":")[2], dict(attrs), self._parser.getLineNumber())
        if len(self.open) > DEEPEST_NESTING:
            raise self._source.error(f"{element.place}: elements are nested over {DEEPEST_NESTING} deep.")
        self.open[-1].children.append(element)
        self.open.append(element)
        self._texts.append([])

    def characters(self, content: str) -> None:
        self._texts[-1].append(content)

    def endElement(self, name: str) -> None:
        self.open.pop().text = "".join(self._texts.pop()).strip()


def parse_xml(source: Source) -> Element:
    """The root element."""
    text = source.text
    parser = create_parser()
    builder = _Builder(source, parser)
    parser.setContentHandler(builder)
    try:
        parser.feed(text.lstrip() if text.lstrip().startswith("<?xml") else text)
        parser.close()
    except SAXParseException as error:
        raise source.error(f"line {error.getLineNumber()}: not XML ({error.getMessage()}).") from None
    except DefusedXmlException:
        raise source.error("it declares XML entities or an outside DTD, which are never expanded.") from None
    return builder.open[0].children[0]
