"""The part of a GMACS control file on selectivity and retention."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.gmacs.input_files.codes import SPLINES, CurveKind
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.parameter_rows import UNUSED, RowReader, Varying
from operating_models.stock import SEXES

_FLAT = [CurveKind.ALL, CurveKind.NONE]
_NEVER_COPIED = (*_FLAT, CurveKind.TABLE)
_WITH_MAXIMUM = (CurveKind.LOGISTIC, CurveKind.LOGISTIC_95, CurveKind.RISING_NORMAL)
_WITH_EXTRA = (CurveKind.FIRST_CLASSES, CurveKind.FALLING_LOGISTIC, *SPLINES)
_NAMES: dict[int, list[str]] = {
    CurveKind.LOGISTIC: ["size_at_half", "width"],
    CurveKind.LOGISTIC_95: ["size_at_half", "size_at_95"],
    CurveKind.DOME: ["rising_width", "peak", "falling_width"],
    CurveKind.FLAT_TOPPED_DOME: ["rising_width", "peak", "falling_width", "end_of_peak"],
    CurveKind.FALLING_LOGISTIC: ["size_at_half", "slope"],
    CurveKind.LOGISTIC_TO_LAST: ["slope"],
    CurveKind.STACKED_LOGISTIC: [
        "first_share",
        "first_size_at_half",
        "first_width",
        "size_at_half",
        "width",
    ],
    CurveKind.RISING_NORMAL: ["rising_width", "peak"],
    CurveKind.DOME_WITH_PLATEAU: [
        "rising_width",
        "peak",
        "falling_width",
        "plateau_share",
        "largest_size",
    ],
}


@dataclass
class CurveControl:
    at: int
    kind: int
    """A `CurveKind`, or negative for a copy of that fleet's, counted from 1."""
    copies_males: bool
    extra: int
    scaled_at: int | None = None
    """The class in which it is 1."""
    host: int | None = None
    """The fleet that it is nested in."""
    retains: bool = True
    has_maximum: bool = False
    parameters: list[Varying] = field(default_factory=list)
    table_at: int = 0
    table: Array | None = None
    """(year + 1, size)."""


def read_curves(
    reader: RowReader, layout: RunLayout, *, swapped: bool
) -> dict[tuple[str, int, int], CurveControl]:
    """If `swapped`, the file numbers the two flat types the other way round."""
    values, fleets, sexes = reader.values, len(layout.fleets), layout.sexes

    def by_sex(what: str, low: int, high: int) -> Integers:
        return values.wholes(what, sexes * fleets, low, high).reshape(sexes, fleets)

    curves: dict[tuple[str, int, int], CurveControl] = {}
    for what in ("selectivity", "retention"):
        differs = values.wholes(f"flags for {what} by sex", fleets, 0, 1)
        at, name = values.at, f"curve type {{}} of {what}"
        kinds = values.options(name, sexes * fleets, -fleets, 15)
        if CurveKind.DOME_WITH_PLATEAU in kinds:
            reader.require_build(f"curve type 15 of {what}", "2.20.35c", at)
        kinds = kinds.reshape(sexes, fleets)
        if swapped:
            kinds = np.select([kinds == flat for flat in _FLAT], _FLAT[::-1], kinds)
        if what == "selectivity":
            hosts = values.wholes("fleets that others are nested in", fleets, 0, fleets)
        else:
            retains = by_sex("flags for retaining", 0, 1)
        extra = by_sex(f"extra counts of {what}", *UNUSED)
        if what == "selectivity":
            to_last = by_sex("flags for scaling to the last class", 0, 1)
            to_class = by_sex("classes to scale to", *UNUSED)
        else:
            maximum = by_sex("flags for estimating the largest retention", 0, 1)
        for sex, fleet in product(range(sexes), range(fleets)):
            own, kind = (sex, fleet), int(kinds[sex, fleet])
            copies = sex > 0 and not differs[fleet] and kind >= 0 and kind not in _NEVER_COPIED
            curve = CurveControl(at + sex * fleets + fleet, kind, copies, max(int(extra[own]), 0))
            if what == "selectivity":
                curve.host = int(hosts[fleet]) - 1 if hosts[fleet] else None
                scaled_at = layout.sizes if to_last[own] else int(to_class[own])
                curve.scaled_at = scaled_at - 1 if scaled_at else None
            else:
                curve.retains = bool(retains[own])
                curve.has_maximum = bool(maximum[own] and (differs[fleet] or not sex))
            curves[what, sex, fleet] = curve
    for (what, sex, fleet), curve in curves.items():
        if not curve.copies_males:
            name = f"{what}.{layout.fleets[fleet]}.{SEXES[sex]}"
            _refuse_faults(reader, curve, name, fleet, layout)
            curve.parameters = reader.varying([f"{name}.{own}" for own in _names(curve, layout)])
    for (what, _, _), curve in curves.items():
        if curve.kind == CurveKind.TABLE:
            curve.table_at = values.at
            table = values.numbers(f"tables of {what}", (len(layout.years) + 1) * layout.sizes)
            curve.table = table.reshape(-1, layout.sizes).clip(1e-10, 1 - 1e-10)
    return curves


def _names(curve: CurveControl, layout: RunLayout) -> list[str]:
    classes, count = [f"{size:g}" for size in layout.midpoints], range(1, curve.extra + 1)
    names = list(_NAMES.get(curve.kind, []))
    if curve.kind == CurveKind.BY_CLASS:
        names += classes
    elif curve.kind in (CurveKind.FIRST_CLASSES, CurveKind.FALLING_LOGISTIC):
        names += classes[: curve.extra]
    elif curve.kind in SPLINES:
        names += [f"{what}_{at}" for what in ("knot", "value") for at in count]
    return [*names, "maximum"] if curve.has_maximum else names


def _refuse_faults(
    reader: RowReader, curve: CurveControl, name: str, fleet: int, layout: RunLayout
) -> None:
    count, first_classes = len(_names(curve, layout)), curve.kind == CurveKind.FIRST_CLASSES
    if count and curve.scaled_at is not None and not 0 <= curve.scaled_at < layout.sizes:
        reader.refuse(f"scaling {name} at class {curve.scaled_at + 1}, which is none,", curve.at)
    if curve.kind == CurveKind.FLAT_TOPPED_DOME:
        # GMACS takes the peak for the rising width, and keeps the peak at its start.
        reader.refuse(f"curve type 7 ({name})", curve.at, broken=True)
    if count > layout.sizes or (first_classes and curve.extra > layout.sizes):
        reader.refuse(f"a curve with more parameters than classes ({name})", curve.at, broken=True)
    if -curve.kind > fleet:
        reader.refuse(f"copying a later fleet ({name})", curve.at, broken=True)
    if curve.has_maximum and curve.kind not in _WITH_MAXIMUM:
        reader.refuse(f"an estimated maximum on type {curve.kind} ({name})", curve.at, broken=True)
    if (first_classes and not curve.extra) or (curve.kind in SPLINES and curve.extra < 3):
        reader.refuse(f"type {curve.kind} with an extra count of {curve.extra} ({name})", curve.at)
    if name.startswith("retention") and curve.kind in _WITH_EXTRA and curve.extra:
        reader.refuse(f"retention of type {curve.kind} with extra values ({name})", curve.at)
