"""What a run does not print, recovered from its numbers; and the replay that proves it right."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.gmacs.areas import as_gmacs_prints
from operating_models.gmacs.finished_run.rates import Printed
from operating_models.gmacs.input_files.codes import TerminalMolt
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.population.dynamics import Outcome, advance, compile_year
from operating_models.population.history import History, replay
from operating_models.stock import SEXES, Biology, Stock

TOLERANCE = 1e-5
"""Rates are printed to eight decimals, which alone leaves errors near 1e-7."""
_ROUNDING = 5e-9


class Mismatch(NamedTuple):
    year: int
    quantity: str
    ours: float
    theirs: float


def recover(
    draft: Stock, layout: RunLayout, printed: Printed
) -> tuple[Stock, History, Mismatch | None]:
    """The reading of the run that replays it; or the one that gets furthest, and where it fails."""
    attempts = []
    molts = (TerminalMolt.BY_SIZE_AFTER, TerminalMolt.NONE, TerminalMolt.BY_SIZE_BEFORE)
    for terminal in molts if layout.states == 2 else (TerminalMolt.NONE,):
        stock = _with_molt(draft, terminal)
        stock = _with_growth_and_recruit_sizes(stock, layout, printed)
        for functional in (False, True) if layout.states == 2 else (False,):
            if functional:
                past = tuple(
                    replace(year, mature=year.mature * printed.ogive[:, None])
                    for year in stock.past
                )
                stock = replace(stock, past=past)
            stock = replace(stock, initial_numbers=_initial_numbers(stock, layout, printed))
            history = replay(stock)
            mismatch = first_mismatch(stock, history, layout, printed)
            if mismatch is None:
                return stock, history, None
            attempts.append((stock, history, mismatch))
    return max(attempts, key=lambda attempt: attempt[2].year)


def _with_molt(stock: Stock, terminal: TerminalMolt) -> Stock:
    if terminal == TerminalMolt.NONE:
        return stock
    stock = replace(stock, matures_by_size_before=terminal == TerminalMolt.BY_SIZE_BEFORE)
    return replace(
        stock, past=tuple(replace(year, molt=year.molt * [[1], [0]]) for year in stock.past)
    )


def _as_printed(numbers: Array, layout: RunLayout) -> Array:
    return numbers if layout.shells == 2 else numbers.sum(axis=-2, keepdims=True)


def _with_both_shells(numbers: Array) -> Array:
    padding = [(0, 0)] * (numbers.ndim - 2) + [(0, 2 - numbers.shape[-2]), (0, 0)]
    return np.pad(numbers, padding)


def _carried(stock: Stock, numbers: Array, start: tuple[int, int], stop: tuple[int, int]) -> Array:
    """A block of numbers stepped from one (year, season) to another, with no recruits."""
    numbers, count = numbers.copy(), len(numbers)
    for year in range(start[0], stop[0] + 1):
        seasons = range(
            start[1] if year == start[0] else 0,
            stop[1] if year == stop[0] else len(stock.seasons.instantaneous),
        )
        if seasons:
            rates = compile_year(stock, stock.past[year])
            advance(
                rates,
                numbers,
                np.ones(numbers.shape[:3]),
                np.ones(count),
                np.zeros(numbers.shape[:2]),
                seasons=seasons,
            )
    return numbers


def _with_growth(stock: Stock, printed: Printed, blocks: Integers) -> Stock:
    """`blocks` is (year, sex)."""
    matrices = (
        [own[min(b, len(own) - 1)] for own, b in zip(printed.growth_blocks, row)] for row in blocks
    )
    return replace(
        stock, past=tuple(replace(y, growth=np.array(g)) for y, g in zip(stock.past, matrices))
    )


def _with_growth_and_recruit_sizes(stock: Stock, layout: RunLayout, printed: Printed) -> Stock:
    """Next year's numbers less this year's survivors are the recruits. With the right growth block
    they have the same sizes every year, and none is negative."""
    years, count = len(stock.past), max(map(len, printed.growth_blocks))
    steps = years - int(np.isnan(printed.numbers[-1]).any() or layout.output_season > 0)
    shares = np.empty((count, steps, layout.sexes, layout.sizes))
    for block in range(count):
        trial = _with_growth(stock, printed, np.full((years, layout.sexes), block))
        shares[block] = [_recruit_sizes(trial, layout, printed, step) for step in range(steps)]
    chosen = np.minimum(shares, 0).sum(axis=-1).argmax(axis=0)
    for _ in range(3):
        typical = np.median(np.take_along_axis(shares, chosen[None, :, :, None], axis=0)[0], axis=0)
        chosen = abs(shares - typical).sum(axis=-1).argmin(axis=0)
    typical = np.where(typical > 2 * _ROUNDING, typical, 0.0)
    typical[~typical.any(axis=1), 0] = 1.0
    # A molt that no printed numbers follow is taken to be like its neighbour.
    early = int(layout.seasons.molt < layout.output_season)
    blocks = np.pad(chosen, [(early, years - steps - early), (0, 0)], mode="edge")
    stock = replace(stock, recruit_share=typical / typical.sum(axis=1, keepdims=True))
    return _with_growth(stock, printed, blocks)


def _recruit_sizes(stock: Stock, layout: RunLayout, printed: Printed, step: int) -> Array:
    """(sex, size): the shares that explain the printed numbers of year `step + 1`."""
    season, arrival = layout.output_season, layout.seasons.recruitment
    start = _with_both_shells(printed.numbers[step])[None]
    survivors = _carried(stock, start, (step, season), (step + 1, season))[0]
    unexplained = printed.numbers[step + 1] - _as_printed(survivors, layout)
    year = step + 1 if arrival < season else step
    units = np.zeros((layout.sizes, *stock.shape))
    units[np.arange(layout.sizes), :, 0, 0, np.arange(layout.sizes)] = stock.recruits[year]
    reach = _as_printed(_carried(stock, units, (year, arrival + 1), (step + 1, season)), layout)
    return np.array(
        [
            np.linalg.lstsq(reach[:, sex].reshape(layout.sizes, -1).T, unexplained[sex].ravel())[0]
            for sex in range(layout.sexes)
        ]
    )


def _initial_numbers(stock: Stock, layout: RunLayout, printed: Printed) -> Array:
    """Numbers at the start of the first year, from those in its N output season."""
    season, first = layout.output_season, printed.numbers[0]
    if season <= min(layout.seasons.molt, layout.seasons.recruitment):
        survival = _carried(stock, np.ones((1, *stock.shape)), (0, 0), (0, season))[0]
        initial: Array = _with_both_shells(first) / np.maximum(survival, 1e-100)
        return initial
    # A molt cannot be undone exactly, so find numbers that give both what is printed and the MMB.
    from scipy.optimize import nnls

    classes = list(product(*map(range, first.shape)))
    trials = np.zeros((len(classes) + 1, *stock.shape))
    for row, place in enumerate(classes):
        trials[row][place] = 1.0
    recruits = np.zeros(trials.shape[:2])
    recruits[-1] = stock.recruits[0]
    rates = compile_year(stock, stock.past[0])
    outcome = advance(
        rates, trials, np.ones(trials.shape[:3]), np.ones(len(trials)), recruits, keep_seasons=True
    )
    scale = first.max() / max(abs(printed.mmb[0]), 1e-100)
    reached = _as_printed(outcome.season_numbers[:, season], layout).reshape(len(trials), -1)
    mmb = _printed_mmb(stock, outcome, stock.past[:1], printed)
    effects = np.column_stack([reached, scale * mmb])
    wanted = np.append(first.ravel(), scale * printed.mmb[0]) - effects[-1]
    return _with_both_shells(
        nnls(effects[:-1].T, wanted, maxiter=100 * len(classes))[0].reshape(first.shape)
    )


def _printed_mmb(
    stock: Stock, outcome: Outcome, years: Sequence[Biology], printed: Printed
) -> Array:
    if printed.male_weight == 1:
        return outcome.mmb
    weights = np.array([year.weight * year.mature for year in years])[:, :, :, None]
    mating = outcome.season_numbers[:, stock.seasons.mating]
    return as_gmacs_prints((mating * weights).sum(axis=(2, 3, 4)), printed.male_weight)


def replay_errors(
    history: History, layout: RunLayout, printed: Printed
) -> tuple[Array, Array, Array]:
    """Our numbers as the run prints them; their errors, relative to the largest class of that year
    and sex; and the relative errors of MMB."""
    ours = history.outcome.season_numbers[:, layout.output_season]
    if layout.output_season == 0 and np.isfinite(printed.numbers[-1]).all():
        ours = history.numbers
    ours, theirs = _as_printed(ours, layout), printed.numbers[: len(ours)]
    scale = np.maximum(theirs.max(axis=(2, 3, 4), keepdims=True), 1e-2)
    return (
        ours,
        abs(ours - theirs) / scale,
        abs(history.outcome.mmb - printed.mmb) / np.maximum(abs(printed.mmb), 1e-2),
    )


def first_mismatch(
    stock: Stock, history: History, layout: RunLayout, printed: Printed
) -> Mismatch | None:
    mmb = _printed_mmb(stock, history.outcome, stock.past, printed)
    history = replace(history, outcome=history.outcome._replace(mmb=mmb))
    # A weight outside 0 to 1 magnifies the rounding of both sexes.
    counted = np.abs([printed.male_weight, 1 - printed.male_weight])[: layout.sexes]
    ours, errors, mmb_errors = replay_errors(history, layout, printed)
    for at in range(len(errors)):
        year, found = stock.first_year + at, []
        if not errors[at].max() <= TOLERANCE:
            place = np.unravel_index(
                np.nan_to_num(errors[at], nan=np.inf).argmax(), errors[at].shape
            )
            sex, state, shell, size = place
            kind = ["immature ", "mature "][state] if layout.states == 2 else ""
            if layout.shells == 2:
                kind += ["new-shell ", "old-shell "][shell]
            what = (
                f"numbers of {kind}{SEXES[sex]}s at {stock.sizes[size]:g} mm (section "
                "N(sex_maturity_shell_con))"
            )
            found.append(Mismatch(year, what, ours[at][place], printed.numbers[at][place]))
        if at < len(mmb_errors):
            # Small weights lose digits in print, and MMB is only as exact as they are.
            mating = history.outcome.season_numbers[at, stock.seasons.mating]
            mature = (mating * stock.past[at].mature[:, :, None]).sum(axis=(1, 2, 3)) @ counted
            rounding = _ROUNDING * mature / max(abs(printed.mmb[at]), 1e-2)
            if not mmb_errors[at] <= TOLERANCE + rounding:
                found.append(
                    Mismatch(
                        year, "MMB (section Summary)", history.outcome.mmb[at], printed.mmb[at]
                    )
                )
        if found:
            return found[0]
    return None
