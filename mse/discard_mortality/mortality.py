"""One fleet's dead discards, of all crab and of mature males, with the source of each value."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.discard_mortality.assumptions import Assumptions, ways_to_fill
from mse.discard_mortality.catch_tables import FleetCatches
from mse.discard_mortality.regression import regress
from operating_models.common.arrays import Array, Flags, divide
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods

_MATURE = "_mature_male"
_DISAGREEMENT = 0.02


@dataclass
class DeadCrab:
    """By year. `discards` are live and dead together, and negative where the data say so."""

    discards: Array
    dead: Array
    source: list[str]
    filled: Flags

    def take(self, where: Flags, dead: Array, source: str, filled: Flags | bool = False) -> None:
        self.dead, self.filled = np.where(where, dead, self.dead), self.filled | (where & filled)
        self.source = [source if new else old for new, old in zip(where, self.source)]

    def limit(self, where: Flags, dead: Array | float, remark: str) -> None:
        self.dead = np.where(where, dead, self.dead)
        self.source = [f"{old}, {remark}" if new else old for new, old in zip(where, self.source)]


@dataclass
class FleetMortality:
    fleet: FleetCatches
    assumed: Assumptions
    needed: Flags
    """The years that may not stay unknown."""
    regressions: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.retained, self.rate = self._retained(), self._handling_mortality()
        self.all_crab = self._observed("")
        self._fill(self.all_crab, "all crab")
        self._require(
            np.isnan(self.all_crab.dead),
            "there is no total_catch, discards or discard_mortality",
            f"Write 0 if nothing was caught, or add {ways_to_fill(self.fleet.name)}.",
        )
        self.mature = self._mature_males()

    def _require(self, missing: Flags, problem: str, advice: str) -> None:
        if (missing := missing & self.needed).any():
            raise InputError(f"{problem} for {as_periods(self.fleet.years[missing])}. {advice}")

    def _warn(self, where: Flags, text: str) -> None:
        if (where := where & self.needed).any():
            self.warnings.append(
                f"{self.fleet.name}, {as_periods(self.fleet.years[where])}: {text}"
            )

    def _retained(self) -> Array:
        retained = self.fleet["retained"]
        if np.isnan(retained).all():
            self._warn(self.fleet["total_catch"] > 0, "no retained catch is given, so it is 0.")
            return np.zeros(len(retained))
        self._require(
            np.isnan(retained), "there is no retained catch", "Write 0 if there was none."
        )
        return retained

    def _handling_mortality(self) -> Array:
        fleet, given = self.fleet, self.assumed.handling_mortality
        rate = fleet["handling_mortality"]
        if given is not None:
            self._warn(np.abs(rate - given) > 0, "the table's own handling_mortality is used.")
            return np.where(np.isnan(rate), given, rate)
        alive = [f"{name}{part}" for name in ("total_catch", "discards") for part in ("", _MATURE)]
        if np.isnan(rate).all() and all(np.isnan(fleet[name]).all() for name in alive):
            return np.ones(len(rate))  # All that is given is dead already.
        self._require(
            np.isnan(rate),
            "there is no handling mortality",
            f"Add `handling_mortality={{{fleet.name!r}: RATE}}`, or a column handling_mortality.",
        )
        return rate

    def _observed(self, which: str) -> DeadCrab:
        """Of several columns in one row, the one nearest to dead discards is used."""
        fleet, count = self.fleet, len(self.rate)
        given = fleet[f"discard_mortality{which}"]
        from_total, discards = (
            fleet[f"total_catch{which}"] - self.retained,
            fleet[f"discards{which}"],
        )
        part = DeadCrab(
            np.full(count, np.nan), np.full(count, np.nan), [""] * count, np.zeros(count, bool)
        )
        for name, alive, dead in (
            ("total_catch", from_total, from_total * self.rate),
            ("discards", discards, discards * self.rate),
            ("discard_mortality", divide(given, self.rate, np.nan), given),
        ):
            self._warn(
                np.abs(dead - np.maximum(part.dead, 0)) > _DISAGREEMENT * dead,
                f"{name}{which} disagrees with the row's other columns, and is used.",
            )
            part.discards = np.where(np.isfinite(dead), alive, part.discards)
            part.take(np.isfinite(dead), dead, f"{name}{which}")
        self._warn(
            part.dead < 0,
            f"total_catch{which} is below the retained catch, so discards are taken as 0 and no "
            "regression is fitted to them.",
        )
        part.limit(part.dead < 0, 0.0, "raised to 0")
        return part

    def _fill(self, part: DeadCrab, crab: str) -> None:
        wanted = np.isnan(part.dead) & self.needed
        if not (self.assumed.predictor and wanted.any()):
            return
        predicted, line = regress(self.fleet, part.discards, self.retained, self.assumed, wanted)
        self.regressions.append({"fleet": self.fleet.name, "crab": crab} | line)
        part.take(wanted, predicted * self.rate, f"regression on {self.assumed.predictor}", True)
        negative = wanted & (predicted < 0)
        self._warn(negative, f"the regression gives negative discards of {crab}, taken as 0.")
        part.limit(negative, 0.0, "raised to 0")
        if line["slope"] < 0:
            self._warn(wanted, f"the regression for {crab} slopes down, so it is a poor guide.")

    def _mature_males(self) -> DeadCrab:
        whole, part, share = self.all_crab, self._observed(_MATURE), self.fleet["mature_male_share"]
        by_share = np.isnan(part.dead) & np.isfinite(share)
        part.take(by_share, share * whole.dead, "mature_male_share", whole.filled)
        part.discards = np.where(by_share, share * whole.discards, part.discards)
        part.discards = np.where(whole.discards < 0, np.nan, part.discards)
        part.take(
            np.isnan(part.dead) & (whole.dead == 0) & ~whole.filled, whole.dead, "no discards"
        )
        if (assumed := self.assumed.mature_male_share) is not None:
            part.take(np.isnan(part.dead), assumed * whole.dead, "assumed share", True)
        if np.isfinite(part.discards).any():
            self._fill(part, "mature males")
        self._require(
            np.isnan(part.dead),
            "the mature males among the discards are not given",
            f"Add a column mature_male_share, or total_catch{_MATURE}, discards{_MATURE} or "
            f"discard_mortality{_MATURE}; or assume "
            f"`mature_male_share={{{self.fleet.name!r}: SHARE}}`.",
        )
        excess = np.where(self.needed, part.dead - whole.dead, 0.0)
        over = part.dead > whole.dead * (1 + 1e-9)
        self._warn(
            over,
            f"dead mature males exceed all dead discards, by up to {excess.max():.3g}, and are "
            "cut to them.",
        )
        part.limit(over, whole.dead, "cut to all crab")
        part.dead, part.filled = (
            np.minimum(part.dead, whole.dead),
            part.filled | (over & whole.filled),
        )
        return part
