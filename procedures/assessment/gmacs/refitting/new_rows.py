"""The rows that an author would add to the data file each year, for each series that goes on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from operating_models.common.arrays import Array
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations
from operating_models.data.schedule import is_landings
from operating_models.gmacs.future import Future
from operating_models.gmacs.input_files.codes import PartCode, SexCode, UnitCode
from operating_models.gmacs.input_files.data_file import Catch, Composition, DataFile, Index, Ogive
from operating_models.gmacs.input_files.projection_file import ProjectionFile
from operating_models.stock import Series
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.own_fit import matching_rows

_RECENT = 5


@dataclass(frozen=True)
class Entered:
    """The new rows' values for a block of replicates, in the order of `NewRows`; NaN for a row
    that was not sampled or has not arrived."""

    totals: Array  # (replicate, row): catches, and then indices
    sizes: dict[int, Array]  # By series of the data file: (replicate, row, bin)
    sample_sizes: dict[int, Array]  # (replicate, row)
    ogives: Array | None = None  # (replicate, row)


class NewRows:
    """Each row is kept with the stock's series and that series' row. Its `at` is negative, and
    counts the new rows of its list, so that it can be found again in a model."""

    def __init__(self, model: GmacsModel, monitoring: Monitoring) -> None:
        self.model, self.stock, self.environment = model, monitoring.stock, monitoring.environment
        self.new_block, self.main_fleets = monitoring.new_block, monitoring.main_fleets
        self.totals: list[tuple[Catch | Index, Series, int]] = []
        self.sizes: dict[int, list[tuple[Composition, Series, int]]] = {}
        self._future: tuple[ProjectionFile, Future] | None = None
        continued: dict[int, Series] = {}
        for series in monitoring.series:
            number, last = matching_rows(model, series)
            if series.kind == "composition":
                continued |= {number: series} if last is not None else {}
            elif (template := self._template(series, last)) is not None:
                self._add_totals(series, template)
        for joined in model.sizes:
            if all(part.number in continued for part in joined.parts):
                years = set.intersection(
                    *(set(dict(_to_come(continued[p.number]))) for p in joined.parts)
                )
                for part in joined.parts:
                    if model.conventions.f_in_compositions and part.control.through_season:
                        years &= self._years_with_catch(part.rows[-1])
                for part in joined.parts:
                    self._add_sizes(part.number, part.rows, continued[part.number], years)
        self.ogives: list[tuple[Ogive, Series, int]] = []
        for series in monitoring.ogives:
            self._add_ogives(series)

    def future(self, projection: ProjectionFile) -> Future:
        """The stock's, which is the same for every year's model."""
        if self._future is None or self._future[0] is not projection:
            self._future = (projection, Future.of(self.stock, projection))
        return self._future[1]

    def _years_with_catch(self, like: Composition) -> set[int]:
        return {
            row.year
            for row, _, _ in self.totals
            if isinstance(row, Catch) and (row.fleet, row.season) == (like.fleet, like.season)
        }

    def _add_ogives(self, series: Series) -> None:
        past = self.model.ogives.rows if self.model.ogives else []
        own = [row for row in past if (row.fleet, row.season) == (series.fleet, series.season)]
        for year, at in _to_come(series) if own else ():
            for place, crab in enumerate(series.precision[at].tolist()):
                if crab > 0:
                    row = own[-1]._replace(
                        at=-1 - len(self.ogives), year=year, bin=place, sample_size=crab
                    )
                    self.ogives.append((row, series, at))

    def _template(self, series: Series, last: int | None) -> Catch | Index | None:
        if last is not None:
            return (self.model.catches if series.kind == "catch" else self.model.indices).rows[last]
        # Landings are reported even by a fleet whose own series has lapsed.
        own = [row for row in self.model.catches.rows if row.fleet == series.fleet]
        if is_landings(self.stock, series) and own:
            like = next((row for row in own if row.part == PartCode.RETAINED), own[0])
            return like._replace(
                season=series.season,
                sex=SexCode.FEMALE if series.sex == "female" else SexCode.MALE,
                part=PartCode.RETAINED,
                unit=UnitCode.BIOMASS,
            )
        return None

    def _add_totals(self, series: Series, last: Catch | Index) -> None:
        for year, at in _to_come(series):
            row = last._replace(at=-1 - len(self.totals), year=year, value=1.0)
            if isinstance(row, Catch):
                handling = float(self.stock.future.handling_mortality[row.fleet].max())
                cv = max(float(series.precision[at]), 1e-3)
                row = row._replace(
                    cv=cv,
                    multiplier=1.0,
                    effort=0.0,
                    in_mean_effort=0.0,
                    handling_mortality=round(handling, 9),
                )
            else:
                # The series' CV includes the added one, which the model estimates.
                own = [one.cv for one in self.model.indices.rows if one.series == row.series]
                cv = max(float(np.median(own[-_RECENT:])) * _change(series, at), 1e-3)
                row = row._replace(cv=cv, timing=float(series.timing[at]))
            self.totals.append((row, series, at))

    def _add_sizes(
        self, number: int, past: list[Composition], series: Series, years: set[int]
    ) -> None:
        usual = float(np.median([row.sample_size for row in past[-_RECENT:]]))
        rows = self.sizes[number] = []
        for year, at in _to_come(series):
            if year in years:
                size = usual * _change(series, at)
                rows.append(
                    (past[-1]._replace(at=-1 - len(rows), year=year, sample_size=size), series, at)
                )

    def data_file(self, last_year: int, entered: Entered | None = None) -> DataFile:
        """With the real rows that the run fitted, and the new ones of a model that ends in
        `last_year`. They take the first replicate's values if those are `entered`."""
        data, own = self.model.inputs.data, self.model.layout
        more = np.tile(self.stock.future.season_share, (max(last_year - own.last_year, 0), 1))
        shares = np.concatenate(
            [own.season_share, more, data.layout.season_share[len(own.years) + len(more) :]]
        )
        layout = replace(
            data.layout, last_year=max(last_year, data.layout.last_year), season_share=shares
        )
        ending = replace(own, last_year=last_year)
        totals = [row for row, _, _ in self.totals]
        if entered:
            pairs = zip(totals, entered.totals[0].tolist())
            totals = [row._replace(value=value) for row, value in pairs if value > 0]
        catches = [
            [row for row in rows if row.year <= own.last_year]
            + [
                r
                for r in totals
                if isinstance(r, Catch) and r.series == number and r.year <= last_year
            ]
            for number, rows in enumerate(data.catches)
        ]
        indices = [row for row in data.indices if own.models(row.year, row.season)]
        indices += [r for r in totals if isinstance(r, Index) and ending.models(r.year, r.season)]
        indices.sort(key=lambda row: row.series)
        compositions = [list[Composition]() for _ in data.compositions]
        for part in (part for joined in self.model.sizes for part in joined.parts):
            new = [row for row, _, _ in self.sizes.get(part.number, [])]
            if entered and new:
                found = zip(
                    new, entered.sizes[part.number][0], entered.sample_sizes[part.number][0]
                )
                new = [row._replace(values=v, sample_size=n) for row, v, n in found if n > 0]
            rows = [*part.rows, *(row for row in new if ending.models(row.year, row.season))]
            bins = part.observed.shape[1]
            compositions[part.number] = [row._replace(values=row.values[:bins]) for row in rows]
        data = replace(
            data, layout=layout, catches=catches, indices=indices, compositions=compositions
        )
        if data.ogives and self.model.ogives:
            ogives = [row for row, _, _ in self.ogives]
            if entered and entered.ogives is not None:
                shares_mature = zip(ogives, entered.ogives[0].tolist())
                ogives = [row._replace(mature=share) for row, share in shares_mature if share >= 0]
            ogives = [row for row in ogives if ending.models(row.year, row.season)]
            data = replace(data, ogives=data.ogives._replace(rows=self.model.ogives.rows + ogives))
        return data

    def entered(self, observations: Observations) -> Entered:
        count = len(observations.replicates)
        known = {one.name: one for _, one, _ in (*self.totals, *self.ogives)}
        values = {name: observations.series(one) for name, one in known.items()}
        totals = (
            np.array([values[one.name][:, at] for _, one, at in self.totals]).reshape(-1, count).T
        )
        sizes, sample_sizes = {}, {}
        for joined in self.model.sizes:
            parts = [
                self.sizes[part.number] for part in joined.parts if self.sizes.get(part.number)
            ]
            if not parts:
                continue
            series, years = (
                [rows[0][1] for rows in parts],
                np.array([row.year for row, _, _ in parts[0]]),
            )
            # A joined sample is divided among its parts as the crab in it were.
            shares = observations.shares(series, years)
            whole = np.sum([[row.sample_size for row, _, _ in rows] for rows in parts], axis=0)
            shares[~(shares > 0).all(axis=2)] = np.nan
            for at, (part, rows) in enumerate(zip(joined.parts, parts)):
                own = observations.series(series[at])[:, [place for _, _, place in rows]]
                as_entered = self.model.conventions.joining == "as entered"
                sizes[part.number] = (
                    own * (shares if as_entered else 0 * shares + 1)[:, :, at, None]
                )
                sample_sizes[part.number] = np.nan_to_num(shares[:, :, at] * whole)
                if part.control.as_entered:
                    sizes[part.number] = own * (shares[:, :, at] * whole)[:, :, None]
        ogives = np.array([values[one.name][:, at, row.bin] for row, one, at in self.ogives])
        return Entered(
            np.where(totals > 0, totals, np.nan), sizes, sample_sizes, ogives.reshape(-1, count).T
        )


def _real_rows(series: Series) -> int:
    return int(np.isfinite(series.values.reshape(len(series.years), -1)[:, 0]).sum())


def _to_come(series: Series) -> Iterator[tuple[int, int]]:
    """The year and place of each of its future rows."""
    return ((int(series.years[at]), at) for at in range(_real_rows(series), len(series.years)))


def _change(series: Series, at: int) -> float:
    """A future row's CV or sample size, over the median of the last real ones."""
    usual = np.median(series.precision[: _real_rows(series)][-_RECENT:])
    return float(series.precision[at] / usual)
