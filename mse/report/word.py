"""Sections of text, tables and figures as a Word document."""

import io
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from itertools import count
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from mse.report.page import Picture, Section, Table, Text

_WIDTH, _TALLEST = 6.5, 8.0
_MOST_COLUMNS = 9
_KEPT_TOGETHER = 15
_CHARACTERS_ACROSS, _LONGEST_WORD = 92, 20
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _plain(text: str) -> str:
    """Characters that XML cannot hold are spelled out, so that two names stay two."""
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], text)


def _tag(name: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def render_document(
    title: str, subtitle: str, model: str, sections: Iterable[Section], images: Mapping[str, bytes]
) -> bytes:
    """`images` holds a PNG by each picture's name. `model` is a sentence that names the model,
    which goes in captions too, since a table may be pasted alone."""
    document, tables, figures = _blank(title), count(1), count(1)
    document.add_heading(_plain(title), 0)
    document.add_paragraph(_plain(f"{subtitle.strip()} {model}"))
    for section in (one for one in sections if one.items):
        document.add_heading(_plain(section.title), 1)
        for item in section.items:
            if isinstance(item, Text):
                _text(document, item)
            elif isinstance(item, Table):
                heading = item.folded or item.title or section.title
                parts = f"{heading}.", item.caption, "" if item.model is None else model
                caption = _caption(document, "Table", next(tables), " ".join(filter(None, parts)))
                caption.paragraph_format.keep_with_next = True
                for columns in _column_sets(item):
                    _table(document, item, columns)
            elif isinstance(item, Picture):
                _figure(document, images[item.name], item.caption)
                _caption(document, "Figure", next(figures), item.caption)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _blank(title: str) -> Any:
    document: Any = docx.Document()
    about, page, styles = document.core_properties, document.sections[0], document.styles
    about.title, about.author, about.comments = _plain(title)[:255], "crab-mse", ""
    about.created = about.modified = datetime.now(UTC)
    page.left_margin = page.right_margin = Inches(1)
    styles["Normal"].font.size, styles["Normal"].paragraph_format.space_after = Pt(10.5), Pt(6)
    styles["Normal"].font.name = "Times New Roman"
    styles["Title"].font.size = Pt(20)
    caption = styles["Caption"].font
    caption.bold, caption.color.rgb = False, RGBColor(0, 0, 0)
    styles["Caption"].paragraph_format.space_after = Pt(5)
    for name, side in (("Table Text", "LEFT"), ("Table Number", "RIGHT")):
        style = styles.add_style(name, 1)
        style.base_style, style.font.size = styles["Normal"], Pt(8)
        style.font.name = "Arial"
        layout = style.paragraph_format
        layout.space_before = layout.space_after = Pt(1.5)
        layout.line_spacing, layout.alignment = 1, getattr(WD_ALIGN_PARAGRAPH, side)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(footer, "PAGE", 1)
    return document


def _text(document: Any, item: Text) -> None:
    if item.style == "heading":
        document.add_heading(_plain(item.text), 2)
    elif item.style == "code":
        if not item.folded:
            font = document.add_paragraph(style="Table Text").add_run(_plain(item.text)).font
            font.name = "Courier New"
    else:
        paragraph = document.add_paragraph()
        if item.style == "warning":
            paragraph.add_run("Caution: ").bold = True
        paragraph.add_run(_plain(item.text)).font.size = Pt(9) if item.style == "note" else None


def _field(paragraph: Any, instruction: str, value: int) -> None:
    field, run = _tag("fldSimple", instr=instruction), paragraph.add_run(str(value))
    run.bold = True
    paragraph._p.append(field)
    field.append(run._r)


def _caption(document: Any, kind: str, number: int, text: str) -> Any:
    """The number is a field, which Word renumbers in the document that it is pasted into."""
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(f"{kind} ").bold = True
    _field(paragraph, rf"SEQ {kind} \* ARABIC", number)
    paragraph.add_run(f". {_plain(text)}")
    return paragraph


def _figure(document: Any, png: bytes, caption: str) -> None:
    paragraph = document.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    shape = paragraph.add_run().add_picture(io.BytesIO(png), width=Inches(_WIDTH))
    if (shrunk := Inches(_TALLEST) / shape.height) < 1:
        shape.width, shape.height = round(shape.width * shrunk), Inches(_TALLEST)
    shape._inline.docPr.set("descr", _plain(caption))


def _column_sets(item: Table) -> list[list[int]]:
    """A table too wide for the page goes in parts, each with the columns that name its rows."""
    columns = list(range(len(item.header)))
    names, rest = columns[: item.text_columns], columns[item.text_columns :]
    parts = max(-(-len(rest) // max(_MOST_COLUMNS - len(names), 1)), 1)
    each = -(-len(rest) // parts)
    return [names + rest[part * each : (part + 1) * each] for part in range(parts)]


def _widths(item: Table, columns: list[int]) -> list[float]:
    """In inches. Each column has room for its longest word, and the rest goes to save wrapping."""
    least, wanted = [], []
    for column in columns:
        lines = [line for row in item.rows for line in row[column].splitlines()]
        words = " ".join([item.header[column], *lines]).split()
        least.append(min(max(map(len, words), default=0), _LONGEST_WORD) + 2)
        wanted.append(max(least[-1], max(map(len, lines), default=0) + 2))
    spare = max(_CHARACTERS_ACROSS - sum(least), 0)
    share = min(spare / max(sum(wanted) - sum(least), 1), 1)
    widths = [low + share * (high - low) for low, high in zip(least, wanted)]
    return [_WIDTH * one / sum(widths) for one in widths]


def _table(document: Any, item: Table, columns: list[int]) -> None:
    table = document.add_table(0, len(columns), "Table Grid")
    table.autofit = False
    margins = _tag("tblCellMar")
    margins.extend(_tag(side, w="60", type="dxa") for side in ("left", "right"))
    table._tbl.tblPr.find(qn("w:tblLook")).addprevious(margins)
    for own, width in zip(table.columns, _widths(item, columns)):
        own.width = Inches(width)
    # By id, since python-docx would search all the styles again for each cell.
    text, number = (document.styles[name].style_id for name in ("Table Text", "Table Number"))
    for at, texts in enumerate([item.header, *item.rows]):
        row = table.add_row()
        row._tr.get_or_add_trPr().extend(
            map(_tag, ["cantSplit", "tblHeader"] if at == 0 else ["cantSplit"])
        )
        for cell, column in zip(row.cells, columns):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = text if column < item.text_columns else number
            paragraph.add_run(_plain(texts[column])).bold = None if at else True
            if not at or at < len(item.rows) <= _KEPT_TOGETHER:
                paragraph.paragraph_format.keep_with_next = True
            if at and (fill := item.fill(at - 1, column)):
                cell._tc.get_or_add_tcPr().append(_tag("shd", val="clear", color="auto", fill=fill))
    document.add_paragraph(style="Table Text")
