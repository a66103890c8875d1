"""What a run says of itself: its units, which may be wrong, and its own reference points."""

import re
from itertools import product

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.gmacs.finished_run.output import Output
from operating_models.units import BIOMASS_LABELS, CRAB, KILOGRAMS, NUMBER_LABELS, Units, unit_named

_LARGEST_STOCK_KG = 2e9
_SMALLEST_STOCK_KG = 1e5


def infer_units(output: Output, weight: float, size: float, mmb: Array) -> tuple[Units, list[str]]:
    return units_from_labels(
        (output.label("Weight unit"), output.label("Numbers unit")), weight, size, mmb
    )


def units_from_labels(
    labels: tuple[str, str], weight: float, size: float, mmb: Array
) -> tuple[Units, list[str]]:
    """The labels if they give a believable crab and stock; otherwise the one pair that does and
    keeps one of the labels; otherwise unknown."""
    biomass, numbers = unit_named(labels[0], BIOMASS_LABELS), unit_named(labels[1], NUMBER_LABELS)
    believable = [
        units
        for units in (Units(*pair) for pair in product(KILOGRAMS, CRAB))
        if units.believable(weight, size)
        and _SMALLEST_STOCK_KG < mmb.max() * KILOGRAMS[units.biomass] < _LARGEST_STOCK_KG
    ]
    if biomass and numbers and Units(biomass, numbers) in believable:
        return Units(biomass, numbers), []
    # Weight alone cannot tell pounds from kilograms, so the label must say which.
    pounds = biomass is not None and "lb" in biomass
    fitting = [
        units
        for units in believable
        if biomass
        and ("lb" in units.biomass) == pounds
        and (units.biomass == biomass or units.numbers == numbers)
    ]
    said = f'Units: the run\'s labels ("{labels[0]}", "{labels[1]}") do not give a believable crab.'
    if len(fitting) != 1:
        return Units(), [
            f"{said} Results are in the run's own units; state them in the experiment."
        ]
    units = fitting[0]
    return units, [
        f"{said} Taken as {units.biomass} and {units.numbers}, which make a male of {size:g} mm "
        f"{units.kilograms_each(weight):.2f} kg. If that is wrong, state them in the experiment."
    ]


def own_reference_points(output: Output, directed: Flags) -> dict[str, float]:
    """For comparison only. The table can be absent, zeroed, or shifted against its names."""
    name = next((n for n in ("Derived quatities", "Derived quantities") if n in output), None)
    text = "\n".join(" ".join(words) for _, words in output.section(name).lines) if name else ""
    rows = re.findall(r"(?m)^(.{1,40}?) ?: (-?\d+\.?\d*)", text)
    names, values = [row[0].lower() for row in rows], np.array([float(row[1]) for row in rows])
    if "bmsy" not in names:
        return {}
    fleets, named_at = len(directed), names.index("bmsy")
    starts = range(min(len(values) - 3 - 2 * fleets, named_at + 10))
    for start in sorted(starts, key=lambda at: abs(at - named_at)):
        b_msy, status, ofl = values[start : start + 3]
        # A shift pushes the last rows, those of the surveys, off the end.
        f_msy, f_ofl, by_fleet = np.append(values, np.zeros(fleets))[
            start + 3 : start + 3 + 3 * fleets
        ].reshape(3, fleets)
        # The right rows are those in which the fleets' OFLs add up to the total.
        if min(b_msy, status, ofl) > 0 and abs(by_fleet.sum() / ofl - 1) < 1e-5:
            return {
                "f_msy": float(f_msy[directed].sum()),
                "b_msy": float(b_msy),
                "mmb": float(b_msy * status),
                "status": float(status),
                "f_ofl": float(f_ofl[directed].sum()),
                "ofl_gmacs": float(ofl),
            }
    return {}
