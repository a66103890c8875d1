"""Numbers as a reader sees them."""

import math
from collections.abc import Collection

NOTHING = "-"


def decimals(value: float) -> int:
    return min(max(2 - math.floor(math.log10(abs(value))), 0), 6) if value else 0


def amount(value: float, like: float | None = None) -> str:
    """Three figures, or every digit before the point; or the decimals that `like` would get."""
    return f"{value:z,.{decimals(like or value)}f}" if math.isfinite(value) else NOTHING


def percent(value: float) -> str:
    if not math.isfinite(value):
        return NOTHING
    return "<0.1%" if 0 < value < 0.0005 else f"{100 * value:z.1f}%"


def rough_percent(value: float) -> str:
    """For a sentence."""
    if 0 < value < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= value < 1 - 1e-9 else f"{value:.0%}"


def rough_range(shares: Collection[float]) -> str:
    return " to ".join(dict.fromkeys(map(rough_percent, (min(shares), max(shares)))))


def whole(value: float, otherwise: str = NOTHING) -> str:
    return f"{value:.0f}" if math.isfinite(value) else otherwise


def in_unit(value: float, unit: str) -> str:
    return percent(value) if unit == "share" else amount(value)


def among(value: float, scale: float) -> float:
    """A `like` for `amount`, that gives at most one decimal more than `scale` would get."""
    return max(abs(value), scale / 10)


def with_error(value: float, error: float, unit: str, scale: float = 0) -> str:
    """A mean, and its standard error in brackets. `scale` is the largest value beside it."""
    like = among(value, scale) if value else 0
    mean = percent(value) if unit == "share" else amount(value, like)
    if not math.isfinite(value + error) or not error:
        return mean
    return f"{mean} ({f'{100 * error:.1f}' if unit == 'share' else amount(error, like)})"


def difference(value: float, unit: str, scale: float) -> str:
    """Signed, and no finer than the quantity, whose size is `scale`. Shares are in points."""
    if not math.isfinite(value):
        return NOTHING
    value, digits = (100 * value, 1) if unit == "share" else (value, decimals(scale))
    return f"{value:+,.{digits}f}" if round(value, digits) else f"{0:.{digits}f}"


def listed(names: list[str], most: int = 6) -> str:
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
