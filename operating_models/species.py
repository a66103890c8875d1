"""What is known of a kind of crab, and is in no assessment's files."""

from dataclasses import dataclass
from typing import Literal

SpeciesName = Literal["snow", "tanner", "red-king", "other"]

MATES = (1.0, 1.2, 1.4, 1.6, 1.8, 2.1, 2.4, 2.7, 3.0)
"""Females that a red king crab male can mate with, by 5 mm class from 120 mm (Zheng 2007)."""
SNOW_CRAB_CURRENCIES = (78, 95, 101)
"""Legal, functionally mature and preferred males, in mm, as proposed to the Council."""


@dataclass(frozen=True)
class Species:
    mates: tuple[float, ...] = (1.0,)
    """Females for each male, by 5 mm from the smallest that mates."""
    preferred_size: float | None = None
    """Of the males that processors buy, in mm, if that is not what the fleet keeps."""
    currencies: tuple[int, ...] = ()
    """The sizes of males, in mm, that it has been proposed to manage by."""


SPECIES: dict[SpeciesName, Species] = {
    "snow": Species(preferred_size=101.0, currencies=SNOW_CRAB_CURRENCIES),
    "tanner": Species(preferred_size=127.0),
    "red-king": Species(mates=MATES),
    "other": Species(),
}
_WRITTEN_FOR: dict[str, SpeciesName] = {
    "snow": "snow",
    "tanner": "tanner",
    "bristol-bay": "red-king",
}


def usual_species(state_rule: str) -> Species:
    """For a stock that names none: the one that its first rule was written for."""
    return SPECIES[_WRITTEN_FOR.get(state_rule, "other")]
