"""From parameters to the stock as it stands and its future rates, for many estimates at once.

The future is averaged as the run's projection file says. Arrays have a leading axis of estimates.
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
from operating_models.equilibrium.per_recruit import at_target_ratio
from operating_models.gmacs.assembly import years_last_seen
from operating_models.gmacs.input_files.projection_file import Projection
from operating_models.gmacs.ofl import ofl_by_gmacs_formula
from operating_models.population.dynamics import Year, compile_year
from operating_models.population.projection import Population, under_rule
from operating_models.stock import MALE, Stock
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.named_limits import named_limits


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
    catchability: Array  # (estimate, index)
    last_f: Array  # (estimate,): of the directed fleets in the last year


class Viewer:
    """`stock` gives what no parameter changes. With `as_gmacs`, handling mortality counts as zero
    in closed years, and F35% leaves out fleets that were idle in the year named for growth.
    Without `all_years`, only the latest numbers are given."""

    def __init__(
        self,
        model: GmacsModel,
        stock: Stock,
        projection: Projection,
        as_gmacs: bool = True,
        all_years: bool = True,
    ) -> None:
        self.model, self.stock, self.projection, self.as_gmacs = model, stock, projection, as_gmacs
        dynamics, years = model.dynamics, projection
        growth, gear = years.growth_year, years.selectivity_years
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
            "latest": dynamics.gear.capture[-1],
            "open": dynamics.open[0, gear],
            "open_in_growth_year": dynamics.open[0, growth],
            "f": dynamics.f[years.f_years, ..., MALE],
            "last_f": dynamics.f[-1, ..., MALE],
            "offsets": dynamics.mean_f[1],
            "catchability": model.indices.yearly_catchability[:, -1],
        }
        slots = {name: part.slots for name, part in parts.items()} | {
            "mating": model.numbers_slots(model.layout.seasons.mating)[
                : len(model.layout.years), MALE
            ],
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

        capture, opened = own("capture"), own("open").any(axis=2)
        retained = capture * own("retention") * dynamics.retains[:, :, None]
        handling = dynamics.handling_mortality
        if self.as_gmacs:
            handling = handling[years.selectivity_years] * opened
        else:
            seen = years_last_seen(dynamics.fished.any(axis=1))
            handling = np.take_along_axis(handling, seen, axis=0)[years.selectivity_years]
        killed = retained + (capture - retained) * handling[..., None, None]
        curves = np.stack([_mean(one) for one in (capture, killed, retained)], axis=3)
        f = self._future_f(own("f"), own("offsets"))

        def rates(fleets: Flags) -> Array:
            chosen = (f * fleets[..., None])[..., None, None]
            total = np.zeros((*f.shape[:2], *curves.shape[2:]))
            for season, fleet in np.argwhere(chosen.any(axis=(0, 3, 4, 5))).tolist():
                total[:, season] += chosen[:, season, fleet] * curves[:, fleet]
            return total

        spawning = self.model.spawning_weight
        scale = divide(own("base"), stock.management.natural_mortality, 1.0)
        year = compile_year(stock, stock.future)._replace(
            season_share=packed(self.model.layout.season_share[years.season_years].mean(axis=0)),
            weight=packed(dynamics.weight[years.growth_year]),
            spawning=packed(spawning[None, years.growth_year]),
            natural_mortality=packed(_mean(own("mortality")) / scale[:, None, None, None]),
            molt=own("molt"),
            growth=own("growth"),
            maturing=own("maturing"),
            recruit_share=own("recruit_share"),
            directed=rates(stock.directed),
            bycatch=rates(~stock.directed),
        )
        equilibrium = year
        if self.as_gmacs:
            equilibrium = year._replace(
                bycatch=rates(~stock.directed & (own("open_in_growth_year") > 0))
            )
        numbers, recruits = own("numbers"), own("recruits")
        numbers = np.concatenate([numbers, 0 * numbers], axis=4)[..., :2, :]
        multiplier = scale[:, None, None] * np.ones(stock.shape[:2])
        mating = own("mating") * spawning[:-1, :, None]
        surveys = np.array([fleet.role == "survey" for fleet in stock.fleets])[:, None, None]
        latest = own("latest")
        latest = np.where(latest.any(axis=(2, 3), keepdims=True), latest, stock.future.capture)
        return Outlook(
            Population(
                year, packed(numbers[:, -1]), multiplier, _mean(recruits[:, years.reference_years])
            ),
            equilibrium,
            row_sums(mating.reshape(-1, *mating.shape[2:])).reshape(mating.shape[:2]),
            recruits,
            numbers,
            np.where(surveys, latest, curves[..., 0, :]),
            divide(curves[..., 2, :], curves[..., 0, :]),
            f,
            own("catchability"),
            row_sums(own("last_f") * stock.directed),
        )

    def _future_f(self, past: Array, offsets: Array) -> Array:
        """From (estimate, year, season, fleet), as `averaging.future_f` does for one estimate."""
        directed = self.stock.directed
        season = past.shape[2] - 1 - (past[:, :, ::-1] > 0).argmax(axis=2)
        mean = _mean(np.take_along_axis(past, season[:, :, None], axis=2)[:, :, 0])
        shares = np.where(mean[:, directed].any(axis=1, keepdims=True), mean[:, directed], 1.0)
        mean[:, directed] = shares / row_sums(shares)[:, None]
        by_sex = np.stack([mean, mean * np.exp(offsets)], axis=-1)[
            :, None, :, : self.stock.shape[0]
        ]
        f: Array = self.model.dynamics.fished.any(axis=0)[:, :, None] * by_sex
        return f

    def quantities(self, outlook: Outlook) -> dict[str, Array]:
        """MMB and male recruits by year, and the limits of the run's own tier."""
        rules, population = self.stock.management, outlook.population
        mortality = rules.natural_mortality * population.m_multiplier[:, MALE, -1]
        if rules.tier == 4:
            f_msy, b_msy = (
                rules.gamma * mortality,
                row_means(outlook.mmb[:, self.projection.reference_years]),
            )
        else:
            target = at_target_ratio(
                outlook.equilibrium, population.m_multiplier, rules.target_ratio
            )
            f_msy, b_msy = target.f, target.mmb * population.recruits[:, MALE]
        limit = under_rule(population, f_msy, b_msy, rules.alpha, rules.beta)
        return {
            "mmb": outlook.mmb,
            "recruits": outlook.recruits[:, :, MALE],
            "natural_mortality": mortality,
            **named_limits(f_msy, b_msy, limit),
            "ofl_gmacs": ofl_by_gmacs_formula(population, limit.f),
        }


def _mean(values: Array) -> Array:
    """Over the second axis, in an order that does not depend on the length of the first."""
    total: Array = sum((values[:, at] for at in range(1, values.shape[1])), values[:, 0])
    mean: Array = total / values.shape[1]
    return mean
