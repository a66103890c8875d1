"""The groups of crab within a survey that have sampling error of their own, and its real size."""

import numpy as np

from operating_models.common.arrays import Array, divide, row_sums
from operating_models.common.errors import InputError
from operating_models.data.monitoring import Monitoring
from operating_models.data.schedule import GroupErrors
from operating_models.data.series import counted
from operating_models.population.measures import Measure
from operating_models.population.past_fishing import preferred_size
from operating_models.stock import FEMALE, MALE, Stock

GROUPS = ("large_males", "females", "old_shell")
_FEWEST_CHANGES = 5


def members(stock: Stock, group: str, males_above: float | None) -> Array:
    """(sex, maturity, shell, size): one for the classes in the group."""
    inside = np.zeros(stock.shape)
    if group == "large_males":
        inside[stock.males] = stock.share_above(males_above or preferred_size(stock)) >= 0.5
    elif group == "old_shell":
        inside[stock.males, :, 1] = 1
    elif stock.has_females:
        inside[FEMALE] = stock.future.mature[FEMALE][:, None] >= 0.5
    return inside


def divides_its_index(monitoring: Monitoring, group: str, males_above: float | None) -> bool:
    """Whether the index counts crab both in and out of the group. If it counts the group alone,
    the group has that index's error, which is its own already."""
    stock, sex = monitoring.stock, _sex_of(group)
    if not monitoring.surveys(sex):
        return False
    share = _share_of_index(
        monitoring, monitoring.past_expected, members(stock, group, males_above), sex
    )
    return bool(((share > 0) & (share < 1 - 1e-9)).any())


def check_groups(monitoring: Monitoring, errors: GroupErrors) -> None:
    for group in GROUPS:
        if getattr(errors, group) and not divides_its_index(monitoring, group, errors.males_above):
            raise InputError(
                f"survey.group_errors.{group}: this stock's index counts none of these crab, or "
                "no others, so they cannot err apart from it. Remove it."
            )


def real_error(monitoring: Monitoring, group: str) -> tuple[float, int] | None:
    """The SD of the group's log ratio to the rest of its index, about what the stock's history
    expects; and the number of surveys behind it. It is taken from the changes between surveys, so
    that a lasting misfit does not count. None if the real data do not tell the group apart."""
    stock, sex = monitoring.stock, _sex_of(group)
    index, inside = monitoring.main[sex], members(stock, group, None)
    assert index
    by_shell = (
        one.shell != "all" and not one.simulated for one in stock.series if one.fleet == index.fleet
    )
    if group == "old_shell" and not any(by_shell):
        return None
    expected = _share_of_index(monitoring, monitoring.past_expected, inside, sex)
    found = _share_of_index(monitoring, monitoring.past_survey, inside, sex)
    if group == "large_males":  # They may have a real series of their own.
        large = Measure(above=preferred_size(stock)).by_area(stock)[0]
        found *= divide(monitoring.surveyed(large), large.by_year(monitoring.past_survey, stock))
    usable = (np.minimum(found, expected) > 0) & (np.maximum(found, expected) < 1)
    # A year with no sample of sizes has just the expected share.
    usable &= ~np.isclose(found, expected, rtol=1e-9, atol=0)
    found, expected = found[usable], expected[usable]
    changes = np.diff(np.log(found / (1 - found)) - np.log(expected / (1 - expected)))
    if len(changes) < _FEWEST_CHANGES:
        return None
    return float(np.sqrt(np.mean(changes**2) / 2)), len(found)


def _sex_of(group: str) -> int:
    return FEMALE if group == "females" else MALE


def _share_of_index(monitoring: Monitoring, surveys: Array, inside: Array, sex: int) -> Array:
    """By year; NaN where there was no survey."""
    index, stock = monitoring.main[sex], monitoring.stock
    assert index
    weights = counted(stock, stock.future, index)
    amounts = np.where(weights > 0, surveys * weights, 0.0)
    return divide(row_sums(amounts * inside), row_sums(amounts), np.nan)
