"""A stock's bycatch fleets by name, and what a procedure allows one of them."""

import re
from typing import NamedTuple

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError, choices
from operating_models.stock import Stock


class Allowance(NamedTuple):
    """The most that a fleet may take this year."""

    fleet: str
    amount: Array
    """By replicate, in the stock's units."""
    in_numbers: bool
    of_deaths: bool
    """Otherwise of all that it catches."""


def bycatch_fleets(stock: Stock) -> dict[str, int]:
    """The place of each that goes on fishing, by name."""
    return {
        fleet.name: at
        for at, fleet in enumerate(stock.fleets)
        if fleet.role != "directed" and stock.future.f[:, at].any()
    }


def bycatch_fleet(stock: Stock, name: str | None) -> str:
    """As the stock writes it. With no name, its only one."""
    fleets = list(bycatch_fleets(stock))
    if not fleets:
        raise InputError(f"{stock.name} has no bycatch fleet that goes on fishing. Remove this.")
    if name is None and len(fleets) > 1:
        raise InputError(f"name the fleet, as {stock.name} has several. {choices('', fleets)}")
    for own in sorted(fleets, key=lambda own: own != name):
        if name is None or own.lower() == name.lower():
            return own
    raise InputError(
        f'"{name}" is no bycatch fleet of {stock.name} that goes on fishing. '
        f"{choices(str(name), fleets)}"
    )


def fleet_labels(stock: Stock) -> dict[str, str]:
    return labelled(bycatch_fleets(stock))


def labelled(places: dict[str, int]) -> dict[str, str]:
    """Each fleet's name, by a label that can stand in the name of a variable."""
    found: dict[str, str] = {}
    for name, at in places.items():
        label = re.sub(r"[^a-z0-9]+", "_", name.lower())[:30].strip("_") or "fleet"
        while label in found:
            label += f"_{at + 1}"
        found[label] = name
    return found
