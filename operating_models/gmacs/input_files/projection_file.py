"""The first values of a GMACS projection file."""

import re
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from operating_models.common.arrays import Flags
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.values import Values

_BEFORE_THE_LAG, _AFTER_THE_LAG = 17, 8
"""Values from the levels of F to the lag, and from it to the number of the State's parameters."""


@dataclass(frozen=True)
class ProjectionFile:
    """The first values of the projection file. Year ranges are slices of the history."""

    directed: Flags
    reference_years: slice
    f_years: slice
    mortality_years: slice
    season_years: slice
    growth_year: int
    selectivity_years: slice
    rule: dict[str, float]
    tier: int
    lag: int | None

    def extended(self, known: int, years: int) -> "ProjectionFile":
        """For `years` more than the `known` ones. A range that ends in the last year moves on with
        it, or grows if it starts in the first. The reference years stay."""

        def later(span: slice) -> slice:
            if span.stop != known:
                return span
            return slice(span.start + years if span.start > 0 else span.start, span.stop + years)

        return replace(
            self,
            f_years=later(self.f_years),
            mortality_years=later(self.mortality_years),
            season_years=later(self.season_years),
            growth_year=self.growth_year + (years if self.growth_year == known - 1 else 0),
            selectivity_years=later(self.selectivity_years),
        )

    def peeled(self, years: int) -> "ProjectionFile":
        """With the end of every range that many years earlier, as GMACS moves them."""

        def earlier(span: slice) -> slice:
            stop = max(span.stop - years, 1)
            return slice(min(span.start, stop - 1), stop)

        return replace(
            self,
            reference_years=earlier(self.reference_years),
            f_years=earlier(self.f_years),
            mortality_years=earlier(self.mortality_years),
            season_years=earlier(self.season_years),
            growth_year=max(self.growth_year - years, 0),
            selectivity_years=earlier(self.selectivity_years),
        )


class Outline(NamedTuple):
    """What the projection file tells of the build and of the control file."""

    mey_flag: bool
    years: int
    """Of GMACS's own projection; 0 if the file does not give its last year."""


def read_outline(path: Path | None, layout: RunLayout) -> Outline | None:
    """None if there is no such file that can be read. A model is fitted without one."""
    if path is None:
        return None
    try:
        take_projection(values := Values(path), layout)
    except InputError:
        return None
    # The flag for a yield curve comes first.
    last = "".join(values.words[values.at + 1 : values.at + 2])
    years = int(last) - layout.last_year if re.fullmatch(r"[12]\d{3}", last, re.ASCII) else 0
    return Outline("MEY flag" in values.marks, max(years, 0))


def _has_mey_flag(values: Values, layout: RunLayout) -> bool:
    """Builds that find the maximum economic yield (MEY) put a flag for it before the years. The
    target ratio, which is the first fraction, then comes one place late. That could be a slip, so
    the file must name MEY, or else all the rest must fall in place."""
    ratio_at = next(
        (at for at, word in enumerate(values.words) if re.match(r"0?\.0*[1-9]", word)), 0
    )
    if ratio_at != len(layout.fleets) + 15:
        return False
    is_named = re.search(r"(?i)(?<![a-z])MEY", values.text)
    return bool(is_named) or _lag_by_place(values, ratio_at + 6, layout) is not None


def _lag_by_place(source: Values, at: int, layout: RunLayout) -> int | None:
    """From the value after the control rule, in the layouts with a flag for MEY. None unless the
    closing 9999 is where it belongs."""
    values, what = copy(source), "projections"
    values.at = at + 1
    try:
        if values.number(what) > 1800:  # Their last year, which 3.00 has in gmacs.dat.
            values.take(what, 1)
        values.take(what, values.whole(what, 0, 1000) + _BEFORE_THE_LAG)
        lag = values.whole(what, 0, 1000)
        values.take(what, _AFTER_THE_LAG)
        values.take(what, values.whole(what, 0, 1000))
    except InputError:
        return None
    economic = layout.sizes + 2 * len(layout.fleets) + 1
    ends = [values.words[values.at + skipped + 2 :][:1] for skipped in (0, economic)]
    return lag if ["9999"] in ends else None


def read_projection(path: Path, layout: RunLayout) -> ProjectionFile:
    return take_projection(Values(path), layout)


def take_projection(values: Values, layout: RunLayout) -> ProjectionFile:
    # A zero is the last year, except that it opens the ranges of recruitment and F at the first.
    earliest, latest = {0: layout.first_year}, {0: layout.last_year}

    def year(what: str, codes: dict[int, int]) -> int:
        value = values.whole(what, min(codes), 3000)
        value = codes.get(value, value)
        if value not in layout.years:
            raise values.error(what, f"{value} is outside {layout.first_year}-{layout.last_year}")
        return value - layout.first_year

    def span(what: str, first_codes: dict[int, int]) -> slice:
        first, last = year(f"years for {what}", first_codes), year(f"years for {what}", latest)
        if last < first:
            raise values.error(f"years for {what}", "the last comes before the first")
        return slice(first, last + 1)

    values.whole("MSY flag", 0, 9)
    if has_mey_flag := _has_mey_flag(values, layout):
        values.mark("MEY flag")
        values.whole("MEY flag", 0, 1)
    directed = values.wholes("flags of the fleets", len(layout.fleets), 0, 1) == 0
    if not directed.any():
        raise values.error("flags of the fleets", "none is 0, so no fleet is directed")
    values.mark("years")
    reference = span("recruitment or B_MSY", earliest | {-1: layout.first_year + 1})
    values.wholes("years for the sex ratio", 2, 0, 3000)
    spans = [span("mean F", earliest), span("M", latest), span("season shares", latest)]
    growth, selectivity = year("year for growth", latest), span("selectivity", latest)
    ratio, tier = values.number("target ratio", 0.01, 0.99), values.whole("tier", 3, 4)
    rule = {
        "target_ratio": ratio,
        "alpha": values.number("alpha", 0, 0.99),
        "beta": values.number("beta", 0, 1),
        "gamma": values.number("gamma", 0.001, 10),
        "buffer": round(1 - values.number("ABC as a fraction of the OFL", 0.01, 1), 12),
    }
    values.require_end_mark()
    # What follows differs between earlier versions, so there the lag is found by its label.
    label = re.search(r"(?im)^[ \t]*([1-9]\d?)[ \t]*#.{0,30}(time|age).{0,12}rec", values.text)
    found = _lag_by_place(values, values.at, layout) if has_mey_flag else None
    found = found or (int(label[1]) if label else None)
    lag = min(found, 30) if found else None
    return ProjectionFile(
        directed, reference, spans[0], spans[1], spans[2], growth, selectivity, rule, tier, lag
    )
