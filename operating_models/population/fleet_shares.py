"""A stock's directed fleets by name, and how a procedure shares the TAC among them."""

from collections.abc import Iterable, Mapping
from typing import Final, Literal, NamedTuple

from operating_models.common.errors import InputError, choices, located
from operating_models.population.bycatch import labelled
from operating_models.stock import Stock

USUAL_F: Final = "usual-f"
OwnFishery = float | Literal["usual-f"]
"""What a fleet does outside the TAC: it lands this much, or fishes at its usual F."""


def directed_fleets(stock: Stock) -> dict[str, int]:
    """The place of each that goes on fishing, by name."""
    return {
        fleet.name: at
        for at, fleet in enumerate(stock.fleets)
        if fleet.role == "directed" and stock.future.f[:, at].any()
    }


def directed_labels(stock: Stock) -> dict[str, str]:
    return labelled(directed_fleets(stock))


class Sector(NamedTuple):
    """Fleets that have one F between them, in the stock's usual proportions."""

    fleets: tuple[int, ...]
    share: float
    without_tac: OwnFishery = 0.0
    """In a year in which it has no part of a TAC."""


class FleetShares(NamedTuple):
    """By the names of fleets, as a user wrote them."""

    shares: Mapping[str, float]
    """If empty, the fleets that do not stay open take the TAC together."""
    stays_open: Mapping[str, OwnFishery]

    def sectors(self, stock: Stock) -> list[Sector]:
        """Every directed fleet is in one."""
        with located("allocation"):
            shares = dict(zip(_places(stock, self.shares), self.shares.values()))
        with located("stays_open"):
            own = dict(zip(_places(stock, self.stays_open), self.stays_open.values()))
        named = shares.keys() | own.keys()
        rest = {name: at for name, at in directed_fleets(stock).items() if at not in named}
        if shares and rest:
            raise InputError(
                f"allocation: it leaves out {' and '.join(rest)}. Give each directed fleet a "
                "share, which may be 0, or name it in stays_open."
            )
        if not (shares or rest):
            raise InputError(
                "stays_open: it names every directed fleet, so none would take the TAC. "
                "Add an allocation."
            )
        for at in named:
            is_given_a_catch = shares.get(at) or own.get(at, USUAL_F) != USUAL_F
            if is_given_a_catch and not stock.future.retained[at].any():
                raise InputError(
                    f"{'allocation' if shares.get(at) else 'stays_open'}: {stock.fleets[at].name} "
                    f'keeps no crab, so it can land none. Use "{USUAL_F}" in stays_open.'
                )
        total = sum(shares.values()) or 1.0
        found = [Sector((at,), shares.get(at, 0.0) / total, own.get(at, 0.0)) for at in named]
        return sorted([*found, *([Sector(tuple(rest.values()), 1.0)] if rest else [])])


def _places(stock: Stock, names: Iterable[str]) -> list[int]:
    fleets, places = directed_fleets(stock), []
    for name in names:
        if len(fleets) < 2:
            raise InputError(
                f"{stock.name} has only one directed fleet that goes on fishing, "
                f"{next(iter(fleets))}, so there is nothing to share. Remove this."
            )
        place = fleets.get(name, {own.lower(): at for own, at in fleets.items()}.get(name.lower()))
        if place is None:
            raise InputError(
                f'"{name}" is no directed fleet of {stock.name} that goes on fishing. '
                f"{choices(name, fleets)}"
            )
        if place in places:
            raise InputError(f"{stock.fleets[place].name} is named twice. Keep one.")
        places.append(place)
    return places
