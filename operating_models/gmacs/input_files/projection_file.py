"""The first values of a GMACS projection file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from operating_models.common.arrays import Flags
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.values import Values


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


def _economic_values(values: Values, fleets: int) -> int:
    """Versions that find the maximum economic yield (MEY) put values for it before the years. The
    target ratio, which is the first fraction, then comes that many places late."""
    if not re.search(r"(?i)(?<![a-z])MEY", values.text):
        return 0
    ratio_at = next(
        (at for at, word in enumerate(values.words) if re.match(r"0?\.0*[1-9]", word)), 0
    )
    return max(ratio_at - fleets - 14, 0)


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
    economic = _economic_values(values, len(layout.fleets))
    if economic > 1:
        raise values.unsupported("more than one value for F_MEY before the rule", "2.20.39 to .41")
    if economic:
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
    # What follows differs between versions, so the lag is found by its label.
    label = re.search(r"(?im)^[ \t]*([1-9]\d?)[ \t]*#.{0,30}(time|age).{0,12}rec", values.text)
    lag = min(int(label[1]), 30) if label else None
    return ProjectionFile(
        directed, reference, spans[0], spans[1], spans[2], growth, selectivity, rule, tier, lag
    )
