"""A page of text, tables and figures as one HTML file that needs nothing else."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup

templates = Environment(
    loader=PackageLoader("mse.report"),
    autoescape=select_autoescape(["html"]),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}

# One hue that darkens, so that the order survives colour blindness and a grey printer.
_WORST, _BEST = (244, 248, 252), (116, 176, 222)


def shade_colour(shade: float) -> str:
    share = min(max(shade, 0), 1)
    return "".join(f"{round(a + share * (b - a)):02X}" for a, b in zip(_WORST, _BEST))


@dataclass(frozen=True, kw_only=True)
class Item:
    model: int | None = None
    """Shown only while this model is chosen."""
    folded: str = ""
    """If given, the item is closed under this heading until the reader opens it."""


@dataclass(frozen=True)
class Text(Item):
    text: str
    style: str = ""
    """Empty, or one of: answer, lead, warning, note, code, heading."""


@dataclass(frozen=True)
class Table(Item):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    procedures: Sequence[int | None] = ()
    """The procedure of each row, if rows follow the reader's choice of procedures."""
    text_columns: int = 1
    shades: Sequence[Sequence[float | None]] = ()
    """By row and column: from 0 for the worst to 1 for the best, or None for no shade."""
    style: str = field(default="", kw_only=True)
    """Empty, "decision" or "differences". On a phone, the rows of these two become cards."""
    title: str = field(default="", kw_only=True)
    """For its numbered caption in a document, where the section's title would not do."""

    def fill(self, row: int, column: int) -> str:
        """The cell's colour as RRGGBB, or nothing."""
        shade = self.shades[row][column] if len(self.shades) else None
        return "" if shade is None or math.isnan(shade) else shade_colour(shade)


@dataclass(frozen=True)
class Picture(Item):
    name: str
    svg: bytes
    caption: str
    reading: dict[str, Any] | None = None
    """The values to show when the reader points at a year."""

    @property
    def inline(self) -> Markup:
        """Matplotlib has escaped the text. Ids are made unique, as the page holds many figures."""
        text = self.svg.decode()
        text = re.sub(r"(?s)<style.*?</style>", "", text[text.index("<svg") :], count=1)

        def scoped(tag: re.Match[str]) -> str:
            return re.sub(
                r'( id="(?!procedure-)|url\(#|href="#)',
                rf"\1{self.name}-",
                re.sub(r"\s+", " ", tag[0]),
            )

        return Markup(re.sub(r">\n\s*<", "><", re.sub(r"<[^>]*>", scoped, text)))


@dataclass(frozen=True)
class RiskLimit(Item):
    """The control with which a reader sets a limit on risk."""

    risks: dict[str, str]
    """Labels, by metric."""
    values: dict[str, Any]


@dataclass
class Section:
    title: str
    items: list[Item] = field(default_factory=list)

    def add(self, *items: Item) -> "Section":
        self.items += items
        return self


def warnings_section(warnings: Iterable[str]) -> Section:
    """To open a report with. Like any section, it is left out if it is empty."""
    return Section("Read this first").add(*(Text(warning, "warning") for warning in warnings))


def render_page(title: str, subtitle: str, sections: Iterable[Section], **switches: Any) -> bytes:
    """`switches` may give `models`, `first_model` and `procedures`, as (name, colour) pairs."""
    values = {"models": [], "first_model": 0, "procedures": []} | switches
    kinds = {"Text": Text, "Table": Table, "Picture": Picture, "RiskLimit": RiskLimit}
    page = templates.get_template("page.html").render(
        values,
        title=title,
        subtitle=subtitle,
        sections=[s for s in sections if s.items],
        is_a=lambda item, kind: isinstance(item, kinds[kind]),
    )
    return page.encode()
