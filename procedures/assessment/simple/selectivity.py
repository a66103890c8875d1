"""How each selectivity curve is estimated.

A curve that is logistic in the stock is estimated as a logistic, in each block of years. Any other
is the stock's own curve times a smooth, estimated departure. A curve with no size compositions is
fixed.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from operating_models.common.arrays import Array, Integers, packed_integers
from operating_models.population.history import History
from operating_models.stock import SEXES, Biology, Series, Stock
from procedures.assessment.engine.formulas import Formula, exp, log_logistic
from procedures.assessment.simple.parameters import Parameters

_MOST_BLOCKS = 3
_MOST_KNOTS = 8
_DEPARTURE_SD = 0.2
_TOLERANCE = 0.003
_GROUP = "selectivity"


def logistic_parameters(sizes: Array, curve: Array) -> tuple[float, float] | None:
    """The size at half and the scale, if the curve is a rising logistic to within 0.3%, and no
    knife edge."""
    from scipy.optimize import least_squares
    from scipy.special import expit

    if len(sizes) < 6 or curve[-1] < 0.999 * curve.max() or curve[0] > 0.9 * curve[-1]:
        return None
    shape: Array = curve / curve[-1]
    # A knife edge leaves the likelihood flat, so draws could put its size at half anywhere.
    if not ((shape > _TOLERANCE) & (shape < 1 - _TOLERANCE)).any():
        return None

    def misfit(logs: Array) -> Array:
        logistic: Array = expit((sizes - np.exp(logs[0])) / np.exp(logs[1]))
        return logistic / max(float(logistic[-1]), 1e-200) - shape

    guess = np.log([max(sizes[(shape >= 0.5).argmax()], 1.0), (sizes[-1] - sizes[0]) / 10])
    fit = least_squares(
        misfit, guess, bounds=(guess - 4, guess + 3), xtol=1e-12, ftol=1e-12, gtol=1e-12
    )
    return (
        (float(np.exp(fit.x[0])), float(np.exp(fit.x[1])))
        if abs(fit.fun).max() < _TOLERANCE
        else None
    )


class FittedGear:
    """A fleet in a run of years. `curves` is (sex, capture | retention, size)."""

    def __init__(self, curves: Formula, handling: Array, by_sex: Array) -> None:
        self._curves, self._handling, self._by_sex = curves, handling, by_sex
        self._rates: dict[tuple[str, int], Formula] = {}

    def rate(self, part: str, sex: int) -> Formula:
        """By size, for an F of 1."""
        if (part, sex) not in self._rates:
            (capture, retention), handling = self._curves[sex], self._handling[sex]
            shares: dict[str, tuple[Array | float, Array | float]] = {
                "captured": (1.0, 0.0),
                "retained": (0.0, 1.0),
                "discarded": (1.0, -1.0),
                "killed": (handling, 1 - handling),
            }
            level, slope = (self._by_sex[sex] * share for share in shares[part])
            self._rates[part, sex] = capture * (retention * slope + level)
        return self._rates[part, sex]


class GearBuilder:
    """`years` holds the biology of each modelled year from `first_year`; the last is the
    future's."""

    def __init__(
        self,
        stock: Stock,
        years: Sequence[Biology],
        first_year: int,
        shape: tuple[int, ...],
        compositions: Sequence[Series],
        parameters: Parameters,
        history: History,
        new_blocks: Mapping[int, int] | None = None,
    ) -> None:
        """`new_blocks` gives, by fleet, the year from which its selectivity is estimated anew."""
        self._new_blocks = new_blocks or {}
        self.stock, self.years, self.first_year, self.shape = stock, years, first_year, shape
        self.parameters = parameters
        self.usual_biomass = (history.numbers.mean(axis=0).sum(axis=2) * stock.future.weight).sum(
            axis=1
        )
        self._curves: list[Formula] = []
        self.curve_at = np.zeros((len(years), len(stock.fleets), shape[0], 2), np.int64)
        """(year, fleet, sex, capture | retention)."""
        self._gears: dict[bytes, FittedGear] = {}
        for fleet, sex, kind in product(range(len(stock.fleets)), range(shape[0]), (0, 1)):
            sampled = [
                s.years for s in compositions if s.fleet == fleet and s.sex in (SEXES[sex], "both")
            ]
            self._add_curves(
                fleet, sex, kind, packed_integers(np.concatenate([[], *sampled])) - first_year
            )
        self.curves = parameters.graph.stack(self._curves)
        """(curve, size)."""

    def _add_curves(self, fleet: int, sex: int, kind: int, sampled: Integers) -> None:
        what = ("capture", "retention")[kind]
        yearly = np.array([getattr(year, what)[fleet, sex] for year in self.years])
        _, firsts, block = np.unique(
            yearly.round(7), axis=0, return_index=True, return_inverse=True
        )
        name = f"{('selectivity', 'retention')[kind]}.{self.stock.fleets[fleet].name}.{SEXES[sex]}"
        sampled = sampled[(sampled >= 0) & (sampled <= self.stock.last_year + 1 - self.first_year)]
        # A future that averages several blocks has no data of its own, so all must move together.
        future_is_new = firsts[block[-1]] > self.stock.last_year - self.first_year
        together = len(firsts) > _MOST_BLOCKS or future_is_new
        shared = None
        if together and len(sampled) and what == "capture" and np.ptp(yearly) > 1e-6:
            shared = self._departure(name, sex, yearly[-1])
        for number, first in enumerate(firsts):
            own = yearly[first]
            label = f"{name}.{self.first_year + first}" if len(firsts) > 1 else name
            curve = self.parameters.graph.constant(own)
            if shared is not None:
                curve = shared * own
            elif not together and number in block[sampled] and np.ptp(own) > 1e-6:
                if logistic := logistic_parameters(self.stock.sizes, own):
                    curve = self._logistic(label, *logistic) * own[-1]
                elif what == "capture":  # A departure could take retention above 1.
                    curve = self._departure(label, sex, own) * own
            self.curve_at[block == number, fleet, sex, kind] = len(self._curves)
            self._curves.append(curve)
        if fleet in self._new_blocks and what == "capture" and len(sampled):
            self._add_block(name, fleet, sex, yearly[-1])

    def _add_block(self, name: str, fleet: int, sex: int, own: Array) -> None:
        year = self._new_blocks[fleet]
        if logistic := logistic_parameters(self.stock.sizes, own):
            curve = self._logistic(f"{name}.{year}", *logistic) * own[-1]
        else:
            old = self._curves[self.curve_at[-1, fleet, sex, 0]]
            curve = self._departure(f"{name}.{year}", sex, own) * old
        self.curve_at[year - self.first_year :, fleet, sex, 0] = len(self._curves)
        self._curves.append(curve)

    def _logistic(self, name: str, size_at_half: float, scale: float) -> Formula:
        """It is 1 in the last class."""
        add = self.parameters.add_with_prior
        places = [
            add(f"{name}.size_at_half", np.log(size_at_half), 0.5, away=-0.05, group=_GROUP),
            add(f"{name}.scale", np.log(scale), 1.0, away=0.5, group=_GROUP),
        ]
        middle, width = exp(self.parameters[places])
        logs = log_logistic((self.stock.sizes - middle) / width)
        return exp(logs - logs[-1])

    def _departure(self, name: str, sex: int, curve: Array) -> Formula:
        """A factor by size that changes the curve's shape but not the biomass that it usually
        selects, so that F and catchability keep their meaning."""
        sizes, knots = self.stock.sizes, min(len(self.stock.sizes), _MOST_KNOTS)
        places = np.linspace(sizes[0], sizes[-1], knots)
        basis = np.array([np.interp(sizes, places, unit) for unit in np.eye(knots)])
        added = [
            self.parameters.add_with_prior(
                f"{name}.departure.{place:.0f}", 0.0, _DEPARTURE_SD, away=away, group=_GROUP
            )
            for place, away in zip(places, np.linspace(0.3, -0.3, knots))
        ]
        selected = curve * self.usual_biomass[sex] + 1e-300
        basis -= (basis * selected).sum(axis=1, keepdims=True) / selected.sum()
        return exp(self.parameters[added] @ basis)

    def gear(self, fleet: int, year: int, by_sex: Array | float = 1.0) -> FittedGear:
        """The gear of a fleet in a modelled year, with each sex's rates times `by_sex`."""
        handling = self.years[year].handling_mortality[fleet, : self.shape[0]]
        scale, curves = np.broadcast_to(by_sex, self.shape[0]), self.curve_at[year, fleet]
        key = curves.tobytes() + handling.round(9).tobytes() + scale.tobytes()
        if key not in self._gears:
            self._gears[key] = FittedGear(self.curves[curves], handling, scale)
        return self._gears[key]
