"""What the user assumes of each fleet: its handling mortality, and how its gaps are filled."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from mse.discard_mortality.catch_tables import FleetCatches
from mse.discard_mortality.options import DEFAULT, DiscardOptions
from operating_models.common.errors import InputError, as_arguments, choices

T = TypeVar("T")


class Assumptions(NamedTuple):
    handling_mortality: float | None
    mature_male_share: float | None
    predictor: str | None
    fit_years: str | None
    through_origin: bool
    directed: bool


def assumptions_for(fleets: Sequence[FleetCatches], options: DiscardOptions) -> list[Assumptions]:
    each = [
        Assumptions(rate, share, predictor, years, bool(origin), bool(directed))
        for rate, share, predictor, years, origin, directed in zip(
            _by_fleet(fleets, options.handling_mortality, "`handling_mortality`"),
            _by_fleet(fleets, options.mature_male_share, "`mature_male_share`"),
            _by_fleet(fleets, options.fill, "`fill`"),
            _by_fleet(fleets, options.fit_years, "`fit_years`"),
            _by_fleet(fleets, dict.fromkeys(options.through_origin, True), "`through_origin`"),
            _by_fleet(fleets, dict.fromkeys(options.directed, True), "`directed`"),
        )
    ]
    regressed = {n for fleet, own in zip(fleets, each) if own.predictor for n in _names(fleet)}
    for name in (*options.fit_years, *options.through_origin):
        if name.casefold() not in regressed | ({DEFAULT} if regressed else set()):
            raise InputError(
                f'`fit_years` and `through_origin` describe a regression, and "{name}" has none. '
                f"Add {ways_to_fill(name)}."
            )
    return each


def ways_to_fill(name: str) -> str:
    return " or ".join(as_arguments({"fill": {name: by}}) for by in ("retained", "effort"))


def _names(fleet: FleetCatches) -> list[str]:
    return [name.casefold() for name in (fleet.name, fleet.fishery, fleet.gear) if name]


def _by_fleet(
    fleets: Sequence[FleetCatches], given: Mapping[str, T], option: str
) -> list[T | None]:
    """FISHERY/GEAR comes before a fishery or a gear, and those before the default."""
    known = {n.casefold(): n for f in fleets for n in (f.fishery, f.gear, f.name) if n}
    values: dict[str, T] = {}
    for name, value in given.items():
        if name.casefold() not in (*known, DEFAULT):
            raise InputError(
                f'{option}: there is no fishery or gear "{name}". {choices(name, known.values())}'
            )
        if values.setdefault(name.casefold(), value) != value:
            raise InputError(f'{option} gives "{name}" twice. Give it once.')
    chosen = []
    for fleet in fleets:
        whole, *parts = _names(fleet)
        own = [values[name] for name in ([whole] if whole in values else parts) if name in values]
        if len(set(own)) > 1:
            raise InputError(
                f"{option}: the fishery {fleet.fishery} and the gear {fleet.gear} have different "
                f'values. Give "{fleet.name}" its own.'
            )
        chosen.append(own[0] if own else values.get(DEFAULT))
    return chosen
