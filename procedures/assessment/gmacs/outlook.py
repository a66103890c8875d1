"""From parameters to the stock as it stands and its future rates, for many estimates at once.

The future is the run's, as `Future` tells it. Arrays have a leading axis of estimates.
"""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import (
    Array,
    Flags,
    divide,
    packed,
    row_means,
    row_sums,
)
from operating_models.gmacs.assembly import years_last_seen
from operating_models.gmacs.future import Future, fleets_averaged_apart
from operating_models.gmacs.input_files.projection_file import ProjectionFile
from operating_models.gmacs.ofl import agreeing_seasons, ofl_by_gmacs_formula
from operating_models.population.averaging import future_fs, mean_of_years
from operating_models.population.dynamics import Year, compile_year
from operating_models.population.projection import Population
from operating_models.stock import MALE, Stock
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.named_limits import limits_of_tier


class Outlook(NamedTuple):
    population: Population
    """At the start of the year after the last. Its multiplier on M is that on the stock's base."""
    equilibrium: Year
    """The rates that F35% is found with."""
    mmb: Array  # (estimate, year), at mating
    recruits: Array  # (estimate, year, sex)
    numbers: Array  # (estimate, year + 1, sex, maturity, shell, size), at the start
    capture: Array  # (estimate, fleet, sex, size), as are the next two
    retention: Array
    f: Array  # (estimate, season, fleet, sex); per unit of F for directed fleets
    catchability: Array  # (estimate, index): in the latest year of each
    last_f: Array  # (estimate,): of the directed fleets in the last year
    reference: Year
    """The rates that the OFL is found with."""


class Viewer:
    """`stock` gives what no parameter changes. With `as_gmacs`, limits count handling mortality as
    zero in closed years, and F35% leaves out fleets that were idle in the year named for growth.
    Without `all_years`, only the latest numbers are given. `projection` is a `Future` for a model
    that has more years than the stock."""

    def __init__(
        self,
        model: GmacsModel,
        stock: Stock,
        projection: ProjectionFile | Future,
        as_gmacs: bool = True,
        all_years: bool = True,
    ) -> None:
        self.model, self.stock, self.as_gmacs = model, stock, as_gmacs
        self.future = projection if isinstance(projection, Future) else Future.of(stock, projection)
        self.projection = years = self.future.projection
        dynamics, growth, gear = model.dynamics, years.growth_year, years.selectivity_years
        # A peel's model ends before its stock does.
        last_seen = np.minimum(self.future.gear_years, len(model.layout.years))
        parts = {
            "mortality": dynamics.mortality[years.mortality_years],
            "base": dynamics.base_mortality,
            "molt": dynamics.molt[growth],
            "growth": dynamics.molting.growth[growth],
            "maturing": dynamics.molting.maturing[growth],
            "recruit_share": dynamics.recruitment.sizes,
            "recruits": dynamics.recruitment.numbers,
            "capture": dynamics.gear.capture[gear],
            "retention": dynamics.gear.retention[gear],
            "latest_capture": dynamics.gear.capture[last_seen, np.arange(len(last_seen))],
            "latest_retention": dynamics.gear.retention[-2],
            "open": dynamics.open[0, gear],
            "open_in_growth_year": dynamics.open[0, growth],
            "f": (dynamics.f_before_effort if as_gmacs else dynamics.f)[years.f_years, ..., MALE],
            "last_f": dynamics.f[-1, ..., MALE],
            "offsets": dynamics.mean_f[1],
            "catchability": model.indices.catchability[
                [model.indices.latest.get(at, 0) for at in range(len(model.inputs.control.indices))]
            ],
        }
        slots = {name: part.slots for name, part in parts.items()} | {
            "mating": model.mating_slots,
            "numbers": model.numbers_slots(0)[slice(None if all_years else -1, None)],
        }
        self.slots = np.unique(np.concatenate([own.ravel() for own in slots.values()]))
        """Those that `outlook` needs the values of."""
        self._places = {name: np.searchsorted(self.slots, own) for name, own in slots.items()}

    def at(self, evaluator: Evaluator, thetas: Array) -> Outlook:
        return self.outlook(evaluator.at(thetas, self.slots, gradients=False).watched)

    def outlook(self, watched: Array) -> Outlook:
        stock, dynamics, years = self.stock, self.model.dynamics, self.projection

        def own(name: str) -> Array:
            return np.take(watched, self._places[name], axis=1)

        def curves_of(capture: Array, retention: Array, handling: Array) -> Array:
            retained = capture * retention * dynamics.retains[:, :, None]
            killed = retained + (capture - retained) * handling
            return np.stack([capture, killed, retained], axis=-2)

        f = future_fs(own("f"), dynamics.fished.any(axis=0), stock.directed, np.exp(own("offsets")))
        f = f[..., : stock.shape[0]]

        def rates(curves: Array, fleets: Flags) -> Array:
            chosen = (f * fleets[..., None])[..., None, None]
            total = np.zeros((*f.shape[:2], *curves.shape[2:]))
            for season, fleet in np.argwhere(chosen.any(axis=(0, 3, 4, 5))).tolist():
                total[:, season] += chosen[:, season, fleet] * curves[:, fleet]
            return total

        def fished_with(curves: Array) -> Year:
            return unfished._replace(
                directed=rates(curves, stock.directed), bycatch=rates(curves, ~stock.directed)
            )

        recruits = own("recruits")
        mean_recruits = mean_of_years(recruits[:, years.reference_years])
        scale = divide(own("base"), stock.management.natural_mortality, 1.0)
        unfished = compile_year(stock, stock.future)._replace(
            season_share=packed(self.model.layout.season_share[years.season_years].mean(axis=0)),
            weight=packed(dynamics.weight[years.growth_year]),
            spawning=packed(self.model.spawning_weight[None, years.growth_year]),
            area_shares=packed(stock.area_shares(mean_recruits)),
            natural_mortality=packed(mean_of_years(own("mortality")) / scale[:, None, None, None]),
            molt=own("molt"),
            growth=own("growth"),
            maturing=own("maturing"),
            recruit_share=own("recruit_share"),
        )
        handling = stock.future.handling_mortality
        latest = curves_of(own("latest_capture"), own("latest_retention"), handling)
        year = reference = equilibrium = fished_with(latest)
        if self.as_gmacs or stock.averaged:
            handling = self._handling_mortality(np.asarray(own("open").any(axis=2)))[
                ..., None, None
            ]
            averaged = mean_of_years(curves_of(own("capture"), own("retention"), handling))
            if (apart := fleets_averaged_apart(stock.seasons, dynamics.fished.any(axis=0))).any():
                yearly = np.broadcast_arrays(own("capture"), own("retention"), handling)
                averaged[:, apart] = curves_of(*map(mean_of_years, yearly))[:, apart]
            reference = equilibrium = fished_with(averaged)
        if self.as_gmacs:
            working = ~stock.directed & (own("open_in_growth_year") > 0)
            equilibrium = reference._replace(bycatch=rates(averaged, working))
        numbers = own("numbers")
        numbers = np.concatenate([numbers, 0 * numbers], axis=4)[..., :2, :]
        multiplier = scale[:, None, None] * np.ones(stock.shape[:2])
        return Outlook(
            Population(year, packed(numbers[:, -1]), multiplier, mean_recruits),
            equilibrium,
            self.model.mmb_of(own("mating")),
            recruits,
            numbers,
            own("latest_capture"),
            own("latest_retention") * dynamics.retains[:, :, None],
            f,
            own("catchability"),
            row_sums(own("last_f") * stock.directed),
            reference,
        )

    def _handling_mortality(self, opened: Flags) -> Array:
        """By year and fleet, over the years that limits average."""
        dynamics, years = self.model.dynamics, self.projection.selectivity_years
        if self.as_gmacs:
            return dynamics.handling_mortality[years] * opened
        seen = years_last_seen(dynamics.fished.any(axis=1))
        return np.take_along_axis(dynamics.handling_mortality, seen, axis=0)[years]

    def quantities(self, outlook: Outlook) -> dict[str, Array]:
        """MMB and male recruits by year, and the limits of the run's own tier."""
        rules = self.stock.management
        population = outlook.population._replace(year=outlook.reference)
        mmb = row_means(outlook.mmb[:, self.projection.reference_years])
        recruits = self.stock.of_males(population.recruits)
        limits = limits_of_tier(rules, population, outlook.equilibrium, mmb, recruits)
        return {
            "mmb": outlook.mmb,
            "recruits": self.stock.of_males(outlook.recruits),
            "natural_mortality": rules.natural_mortality * population.m_multiplier[:, MALE, -1],
            **limits,
            "ofl_gmacs": ofl_by_gmacs_formula(
                population, limits["f_ofl"], agreeing_seasons(self.stock)
            ),
        }
