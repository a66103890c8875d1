"""Gathers a report's items, and the files that go beside it."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import pandas as pd
from matplotlib.figure import Figure

from mse.analysis.stand_ins import with_basis
from mse.analysis.summary import Summary
from mse.report.page import Item, Picture, Table, Text
from mse.report.readings import reading_of
from mse.report.style import figure_bytes
from mse.results.csv_text import csv_bytes

MOST_MODELS_DRAWN = 10
_MOST_ROWS = 4000
_BASES = {
    **dict.fromkeys(("continuity", "drivers", "projection", "since"), "stand-in"),
    **dict.fromkeys(("corrections", "gamma", "learned-errors", "real-fits", "truth-fits"), ""),
    "outlook": "stand-in, but p_rebuilt is corrected",
    "p-star": "corrected, but sigma and buffer are the stand-in's",
}
"""Where the figures of a procedure with a stand-in come from, in each table that is not wholly
corrected. Empty where there is nothing to say."""


class Files:
    def __init__(self, prefix: str = "") -> None:
        self.prefix = prefix
        self.contents: dict[str, bytes] = {}

    def picture(self, name: str, figure: Figure, caption: str, model: int | None = None) -> Picture:
        svg = self.contents[f"figures/{self.prefix}{name}.svg"] = figure_bytes(figure)
        return Picture(name, svg, caption, reading_of(figure), model=model)

    def csv(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        self.contents[f"tables/{self.prefix}{name}.csv"] = csv_bytes(table)
        return table


class Builder(Files):
    on_paper = False
    """Whether the reader cannot switch or point, so that figures must show everything."""

    def __init__(self, summary: Summary) -> None:
        super().__init__()
        self.summary = summary
        self.headlines: list[Item] = []
        """A study's own findings, which go before the general ones."""
        self.models = list(enumerate(summary.models))
        """Those that get tables and figures, each with its place."""

    def csv(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        basis = _BASES.get(name, "corrected")
        super().csv(name, with_basis(self.summary, table, basis) if basis else table)
        return table

    def pictures(self, name: str, draw: Callable[..., Figure], caption: str) -> Iterator[Item]:
        """One for each model. File names carry the model's number, as its name may be anything."""
        for at, model in self.models[:MOST_MODELS_DRAWN]:
            yield self.picture(
                f"{name}-{at + 1}",
                draw(self.summary, model=model),
                f"{caption} Model: {self.summary.model_title(model)}.",
                at,
            )

    def tables(
        self,
        table: pd.DataFrame,
        header: Sequence[str],
        cells: Callable[..., Iterable[str]],
        caption: str = "",
        folded: str = "",
        text_columns: int = 1,
    ) -> Iterator[Item]:
        """One for each model. `cells` takes a row of `table`."""
        procedures = {name: at for at, name in enumerate(self.summary.procedures)}
        room = _MOST_ROWS
        for at, model in self.models:
            own = table[table["model"] == model]
            if 0 < len(own) <= room:
                room -= len(own)
                marks = (
                    [procedures[name] for name in own["procedure"]] if "procedure" in own else []
                )
                rows = [list(cells(row)) for row in own.to_dict("records")]
                yield Table(header, rows, caption, marks, text_columns, model=at, folded=folded)
            elif len(own):
                yield Text(
                    "This table is too long for the page. It is among the CSV files.",
                    "note",
                    model=at,
                )
