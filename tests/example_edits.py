"""Edits of the built-in example run, as an author might make them."""

import re
import shutil

import numpy as np

from mse.stocks import load_stock
from operating_models.catalog import locate_stock
from procedures.assessment.gmacs.own_fit import own_fit
from procedures.assessment.gmacs.start_files import pin_text

LAST_YEAR = 2024
_LINES = {
    "pot selectivity": "# Pot: size at half, to 2011",
    "survey selectivity": "# Survey: size at half",
    "retention": "# Pot retention: size at half",
    "molting": "# Size at which half of males molt",
}
_LAST_ROWS = {
    "survey selectivity": "# Survey: width",
    "retention": "# Pot retention: width",
    "molting": "# Width of that curve, over that size",
}


class Example:
    """A copy to edit. Lines are found by their comments."""

    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(locate_stock("example-run"), folder)
        self.lines = {
            name: (folder / name).read_text().split("\n")
            for name in ("example.ctl", "example.dat", "example.prj", "gmacs.dat")
        }
        self.groups = [[(2012, LAST_YEAR)], [(2012, LAST_YEAR)]]

    def _find(self, file, comment, after=""):
        lines = self.lines[file]
        first = next(at for at, line in enumerate(lines) if after in line)
        return next(at for at in range(first, len(lines)) if comment in lines[at])

    def words(self, comment, after="", file="example.ctl"):
        return self.lines[file][self._find(file, comment, after)].partition("#")[0].split()

    def set(self, comment, columns, after="", file="example.ctl"):
        at, words = self._find(file, comment, after), self.words(comment, after, file)
        for column, value in columns.items():
            words[column] = str(value)
        self.lines[file][at] = f"{' '.join(words)} #{self.lines[file][at].partition('#')[2]}"

    def insert(self, comment, rows, after=""):
        at = self._find("example.ctl", comment, after) + 1
        self.lines["example.ctl"][at:at] = [" ".join(map(str, row)) for row in rows]

    def group(self, spans):
        self.groups.append(list(spans))
        return len(self.groups)

    def curve_blocks(self, what, spans, values=None):
        """Estimated, unless they are fixed at `values`."""
        row = self.words(_LINES[what])[:7]
        self.set(_LINES[what], {7: self.group(spans)})
        rows = (
            [[value, *row[1:6], -1, 0] for value in values] if values else [[*row, 0]] * len(spans)
        )
        self.insert(_LAST_ROWS[what], rows)

    def retention_deviations(self, spans, phase):
        self.set(_LINES["retention"], {11: 1, 12: self.group(spans), 13: 0.01})
        self.set("# Phase of deviations in other parameters", {0: phase})

    def survey_catchability_blocks(self, spans):
        self.set("# Survey of males", {4: self.group(spans)}, after="---- Catchability")
        self.insert("# Survey, with a prior", [self.words("# Survey, with a prior")] * len(spans))

    def mortality_blocks(self, spans, rates, *, multiply):
        self.set(
            "# Males", {5: self.group(spans), 6: int(multiply)}, after="---- Natural mortality"
        )
        values = np.log(np.array(rates) / 0.2) if multiply else rates
        at = self._find("example.ctl", "# start", "---- Natural mortality") + 2
        self.lines["example.ctl"][at:at] = [f"{value} -3 3 0 0 1 -1" for value in values]

    def projection(self, comment, *years):
        self.set(comment, dict(enumerate(years)), file="example.prj")

    def close(self, years):
        """Take out every row of the pots in these years."""
        lines = self.lines["example.dat"]
        closed = re.compile(rf"\s*(3\s+)?({'|'.join(map(str, years))})\s+2\s+1\s")
        kept = [line for line in lines if not closed.match(line)]
        self.lines["example.dat"] = kept
        fewer = len(years)
        for part, comment, columns in (
            ("---- Catches", "# Rows in each", 3),
            ("---- Indices", "# Rows", 1),
            ("---- Size compositions", "# Rows in each", 2),
        ):
            at = self._find("example.dat", "# Series", part)
            at = next(n for n in range(at, len(kept)) if comment in kept[n])
            counts = [int(word) for word in kept[at].partition("#")[0].split()]
            counts[:columns] = [count - fewer for count in counts[:columns]]
            kept[at] = " ".join(map(str, counts))

    def start_from_the_fit(self):
        """A start file, which also sets the parameters that the edits have fixed."""
        model = own_fit(load_stock("example-run")).model
        (self.folder / "gmacs.pin").write_text(pin_text(model.parameters, model.values, 0.0))

    def write(self):
        lines = self.lines["example.ctl"]
        first, end = (
            self._find("example.ctl", "# Groups of blocks"),
            self._find("example.ctl", "# Group 2"),
        )
        spans = [" ".join(f"{a} {b}" for a, b in group) for group in self.groups]
        counts = " ".join(str(len(group)) for group in self.groups)
        edited = self.lines | {
            "example.ctl": [
                *lines[:first],
                str(len(self.groups)),
                counts,
                *spans,
                *lines[end + 1 :],
            ]
        }
        for name, own in edited.items():
            (self.folder / name).write_text("\n".join(own))
        return self.folder
