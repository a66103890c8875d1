"""One year of a population: mortality, molt and recruitment, season by season."""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers, packed
from operating_models.common.compiled import inlined, inner, kernel, reduction
from operating_models.common.numerics import add_scaled, copy, decay, fill
from operating_models.stock import Biology, Stock

CAPTURED, KILLED, RETAINED = 0, 1, 2


class Tally(NamedTuple):
    """What some seasons did to one sex of one replicate. All are biomass."""

    mmb: float  # at mating
    retained: float
    killed: float  # by directed fleets, with what they retain
    bycatch: float
    mature_discards: float  # dead males


class _Tallies(NamedTuple):
    """A `Tally` for each replicate, summed over sexes."""

    mmb: Array
    retained: Array
    killed: Array
    bycatch: Array
    mature_discards: Array


class Year(NamedTuple):
    """A `Biology` laid out for kernels. A leading `replicate` axis has length 1 if all share it.

    The males of each area come first on the axis of sex."""

    mating: int
    molting: int
    recruiting: int
    first_directed: int
    last_fished: int
    instantaneous: Flags  # (season,)
    fished: Flags  # (season,)
    season_share: Array  # (season,)
    weight: Array  # (sex, maturity, size)
    spawning: Array  # (replicate, area, maturity, size): male weight that counts towards MMB
    area_shares: Array  # (replicate, area): of male recruits, in equilibrium
    natural_mortality: Array  # (replicate, sex, maturity, size)
    molt: Array  # (replicate, sex, maturity, size)
    growth: Array  # (replicate, sex, size before, size after)
    maturing: Array  # (replicate, sex, size)
    recruit_share: Array  # (replicate, sex, size)
    directed: Array  # (replicate, season, sex, CAPTURED | KILLED | RETAINED, size), per unit F
    bycatch: Array  # (replicate, season, sex, CAPTURED | KILLED | RETAINED, size)
    matures_by_size_before: bool = False


BY_REPLICATE = Year._fields[Year._fields.index("spawning") : Year._fields.index("bycatch") + 1]


class Scratch(NamedTuple):
    """Working space, so that kernels never allocate."""

    rate: Array  # (maturity * size,), in the catch equation
    survival: Array  # (maturity * size,), through the season
    exposure: Array  # (maturity * size,): catch per unit of rate
    released: Array  # (size,): the part of an instantaneous season's rate that survives
    grown: Array  # (size,): molters, by their new size


class Outcome(NamedTuple):
    """What a year did, by replicate. Catches are biomass."""

    mmb: Array
    retained: Array
    discard_mortality: Array
    bycatch: Array
    mature_male_discard_mortality: Array
    season_numbers: Array  # (replicate, season, sex, maturity, shell, size) at each start
    season_rates: Array  # (replicate, season, sex, maturity, size) of the catch equation

    @property
    def total_catch(self) -> Array:
        return self.retained + self.discard_mortality + self.bycatch


class Detail(NamedTuple):
    """Numbers that `advance` fills in on request. An array with no rows is left alone."""

    landed: Array  # (replicate, sex, maturity, size)
    at_opening: Array  # (replicate, sex, maturity, size), as the directed fishery opens
    at_mating: Array  # (replicate, sex, maturity, shell, size)

    @classmethod
    def blank(cls, numbers: Array, *, fishery: bool = False, mating: bool = False) -> "Detail":
        count, sexes, maturities, _, sizes = numbers.shape
        return cls(
            np.zeros((count * fishery, sexes, maturities, sizes)),
            np.zeros((count * fishery, sexes, maturities, sizes)),
            np.zeros((count * mating, *numbers.shape[1:])),
        )


def compile_year(stock: Stock, biology: Biology) -> Year:
    """For a past year, whose `f` is what happened, step the result with an F of 1."""
    directed, bycatch = (
        fishing_rates(biology, stock.directed),
        fishing_rates(biology, ~stock.directed),
    )
    fished = np.asarray(biology.f.any(axis=(1, 2)))
    seasons = stock.seasons
    last_fished = int(np.flatnonzero(fished).max(initial=0))
    return Year(
        mating=seasons.mating,
        molting=seasons.molt,
        recruiting=seasons.recruitment,
        first_directed=int(np.flatnonzero(directed.any(axis=(1, 2, 3))).min(initial=last_fished)),
        last_fished=last_fished,
        instantaneous=np.array(seasons.instantaneous),
        fished=fished,
        season_share=packed(biology.season_share),
        natural_mortality=packed(biology.natural_mortality[None]),
        weight=packed(biology.weight),
        spawning=packed((biology.weight * biology.mature)[None, stock.males]),
        area_shares=packed(stock.area_shares(stock.mean_recruits[None])),
        molt=packed(biology.molt[None]),
        growth=packed(biology.growth[None]),
        maturing=packed(biology.maturing[None]),
        recruit_share=packed(stock.recruit_share[None]),
        directed=packed(directed[None]),
        bycatch=packed(bycatch[None]),
        matures_by_size_before=stock.matures_by_size_before,
    )


def fishing_rates(biology: Biology, fleets: Flags) -> Array:
    """(season, sex, CAPTURED | KILLED | RETAINED, size), summed over the chosen fleets. If the
    biology's curves have a leading replicate axis, so has the result."""
    curves = np.stack([biology.capture, biology.killed, biology.retained], axis=-2)
    rates = (biology.f * fleets[:, None])[..., None, None] * curves[..., None, :, :, :, :]
    return packed(sum(np.moveaxis(rates, -4, 0)))


def without_bycatch(year: Year) -> Year:
    return year._replace(bycatch=np.zeros_like(year.bycatch))


def take_replicates(year: Year, rows: Integers) -> Year:
    own = {name: getattr(year, name) for name in BY_REPLICATE}
    return year._replace(**{name: values[rows] for name, values in own.items() if len(values) > 1})


def scratch_for(year: Year) -> Scratch:
    _, maturities, sizes = year.weight.shape
    return Scratch(*np.zeros((3, maturities * sizes)), *np.zeros((2, sizes)))


def advance(
    year: Year,
    numbers: Array,
    m_multiplier: Array,
    f: Array,
    recruits: Array,
    *,
    seasons: range | None = None,
    keep_seasons: bool = False,
    detail: Detail | None = None,
) -> Outcome:
    """Step `numbers` (replicate, sex, maturity, shell, size) in place through the year.

    `m_multiplier` is (replicate, sex, maturity), `f` (replicate,), `recruits` (replicate, sex).
    """
    count, sexes, maturities, _, sizes = numbers.shape
    kept = len(year.fished) if keep_seasons else 0
    starts = np.zeros((count, kept, sexes, maturities, 2, sizes))
    rates = np.zeros((count, kept, sexes, maturities, sizes))
    tally = _Tallies(*np.zeros((len(_Tallies._fields), count)))
    span = range(len(year.fished)) if seasons is None else seasons
    _advance(
        year,
        numbers,
        packed(m_multiplier),
        packed(f),
        packed(recruits),
        span.start,
        span.stop,
        scratch_for(year),
        tally,
        starts,
        rates,
        Detail.blank(numbers) if detail is None else detail,
        np.zeros((maturities, sizes)),
    )
    discards = np.maximum(tally.killed - tally.retained, 0)
    return Outcome(
        tally.mmb, tally.retained, discards, tally.bycatch, tally.mature_discards, starts, rates
    )


@kernel
def _advance(
    year: Year,
    numbers: Array,
    m_multiplier: Array,
    f: Array,
    recruits: Array,
    first: int,
    stop: int,
    scratch: Scratch,
    tally: _Tallies,
    starts: Array,
    rates: Array,
    detail: Detail,
    before: Array,
) -> None:
    """`before` (maturity, size) is working space."""
    sizes = numbers.shape[4]
    for r in range(len(numbers)):
        for sex in range(numbers.shape[1]):
            own = numbers[r, sex]
            for season in range(first, stop):
                if starts.shape[1]:
                    copy_sex(starts[r, season, sex], own)
                if len(detail.at_mating) and season == year.mating:
                    copy_sex(detail.at_mating[r, sex], own)
                landing = len(detail.landed) > 0 and year.fished[season]
                if landing:
                    _add_shells(before, own)
                    if season == year.first_directed:
                        _add_shells(detail.at_opening[r, sex], own)
                result = pass_seasons(
                    year,
                    r,
                    sex,
                    own,
                    m_multiplier[r, sex],
                    f[r],
                    recruits[r, sex],
                    season,
                    season + 1,
                    scratch,
                )
                tally.mmb[r] += result.mmb
                tally.retained[r] += result.retained
                tally.killed[r] += result.killed
                tally.bycatch[r] += result.bycatch
                tally.mature_discards[r] += result.mature_discards
                if landing and result.retained > 0:
                    kept = year.directed[own_row(year.directed, r), season, sex, RETAINED]
                    for state in range(len(own)):
                        for size in range(sizes):
                            exposed = before[state, size] * scratch.exposure[state * sizes + size]
                            detail.landed[r, sex, state, size] += f[r] * kept[size] * exposed
                if starts.shape[1]:
                    _set_rates(year, r, sex, season, m_multiplier[r, sex], f[r], scratch)
                    for state in range(len(own)):
                        copy(rates[r, season, sex, state], scratch.rate[state * sizes :])


@inner
def _add_shells(target: Array, numbers: Array) -> None:
    for state in range(len(numbers)):
        for size in range(numbers.shape[2]):
            target[state, size] = numbers[state, 0, size] + numbers[state, 1, size]


@inner
def copy_sex(target: Array, numbers: Array) -> None:
    """Both are (maturity, shell, size)."""
    for state in range(len(numbers)):
        copy(target[state, 0], numbers[state, 0])
        copy(target[state, 1], numbers[state, 1])


@inner
def own_row(values: Array, replicate: int) -> int:
    """The replicate's place on an axis that may be shared."""
    return replicate if len(values) > 1 else 0


@inlined
def _set_rates(
    year: Year, r: int, sex: int, season: int, m_multiplier: Array, f: float, scratch: Scratch
) -> None:
    """`scratch.rate` gets the rate in the catch equation: deaths in a continuous season,
    captures in an instantaneous one, where `scratch.released` gets the part of it that survives."""
    directed, bycatch = (
        year.directed[own_row(year.directed, r), season, sex],
        year.bycatch[own_row(year.bycatch, r), season, sex],
    )
    mortality = year.natural_mortality[own_row(year.natural_mortality, r)]
    basis = CAPTURED if year.instantaneous[season] else KILLED
    released, sizes = scratch.released, len(scratch.released)
    if year.instantaneous[season]:
        for size in range(sizes):
            spared = bycatch[CAPTURED, size] - bycatch[KILLED, size]
            released[size] = max(
                f * (directed[CAPTURED, size] - directed[KILLED, size]) + spared, 0.0
            )
    for state in range(len(m_multiplier)):
        rate, natural = scratch.rate[state * sizes :], mortality[sex, state]
        share = year.season_share[season] * m_multiplier[state]
        for size in range(sizes):
            rate[size] = share * natural[size] + f * directed[basis, size] + bycatch[basis, size]


@inlined
def set_survival(
    year: Year, r: int, sex: int, season: int, m_multiplier: Array, f: float, scratch: Scratch
) -> None:
    """Fill `scratch.survival` and `scratch.exposure` for the season."""
    _set_rates(year, r, sex, season, m_multiplier, f, scratch)
    decay(scratch.rate, scratch.survival, scratch.exposure)
    if year.instantaneous[season]:
        released = scratch.released
        for state in range(len(m_multiplier)):
            at = state * len(released)
            survival, exposure = scratch.survival[at:], scratch.exposure[at:]
            for size in range(len(released)):
                survival[size] += released[size] * exposure[size]


@inlined
def pass_seasons(
    year: Year,
    r: int,
    sex: int,
    numbers: Array,
    m_multiplier: Array,
    f: float,
    recruits: float,
    first: int,
    stop: int,
    scratch: Scratch,
) -> Tally:
    """Step one sex of replicate `r`, (maturity, shell, size), in place from `first` to `stop`."""
    mmb = retained = killed = bycatch = mature_discards = 0.0
    sizes, is_male = numbers.shape[2], sex < year.spawning.shape[1]
    spawning = year.spawning[own_row(year.spawning, r), sex if is_male else 0]
    for season in range(first, stop):
        if season == year.mating and is_male:
            mmb = mature_biomass(spawning, numbers)
        if year.fished[season] or year.season_share[season] > 0:
            set_survival(year, r, sex, season, m_multiplier, f, scratch)
            if year.fished[season]:
                caught = _catches(
                    numbers,
                    scratch.exposure,
                    year.weight[sex],
                    spawning,
                    f,
                    year.directed[own_row(year.directed, r), season, sex],
                    year.bycatch[own_row(year.bycatch, r), season, sex],
                )
                retained += caught.retained
                killed += caught.killed
                bycatch += caught.bycatch
                mature_discards += caught.mature_discards if is_male else 0.0
            for state in range(len(numbers)):
                survival = scratch.survival[state * sizes :]
                for shell in range(2):
                    own = numbers[state, shell]
                    for size in range(sizes):
                        own[size] *= survival[size]
        if season == year.molting:
            _molt(year, r, sex, numbers, scratch.grown)
        if season == year.recruiting:
            add_scaled(
                numbers[0, 0], recruits, year.recruit_share[own_row(year.recruit_share, r), sex]
            )
    return Tally(mmb, retained, killed, bycatch, mature_discards)


@reduction
def mature_biomass(spawning: Array, males: Array) -> float:
    """From the weights that count (maturity, size), and numbers (maturity, shell, size)."""
    result = 0.0
    for state in range(len(males)):
        for size in range(males.shape[2]):
            result += spawning[state, size] * (males[state, 0, size] + males[state, 1, size])
    return result


@reduction
def _catches(
    numbers: Array,
    exposure: Array,
    weight: Array,
    spawning: Array,
    f: float,
    directed: Array,
    bycatch: Array,
) -> Tally:
    """For one sex in one season, with no MMB."""
    retained = killed = other = mature_discards = 0.0
    sizes = numbers.shape[2]
    for state in range(len(numbers)):
        own = exposure[state * sizes :]
        for size in range(sizes):
            exposed = (numbers[state, 0, size] + numbers[state, 1, size]) * own[size]
            biomass = exposed * weight[state, size]
            retained += biomass * directed[RETAINED, size]
            killed += biomass * directed[KILLED, size]
            other += biomass * bycatch[KILLED, size]
            discarded = (
                f * (directed[KILLED, size] - directed[RETAINED, size]) + bycatch[KILLED, size]
            )
            mature_discards += exposed * spawning[state, size] * discarded
    return Tally(0.0, f * retained, f * killed, other, mature_discards)


@inner
def _molt(year: Year, r: int, sex: int, numbers: Array, grown: Array) -> None:
    maturing = year.maturing[own_row(year.maturing, r), sex]
    molts, growth = year.molt[own_row(year.molt, r), sex], year.growth[own_row(year.growth, r), sex]
    # Mature crab first, so that those that mature now do not molt twice.
    for state in range(len(numbers) - 1, -1, -1):
        new, old, molt = numbers[state, 0], numbers[state, 1], molts[state]
        matures = state < len(numbers) - 1
        fill(grown, 0.0)
        for size in range(len(new)):
            crab = new[size] + old[size]
            old[size] = crab * (1.0 - molt[size])
            if molt[size] > 0:
                molting = crab * molt[size]
                if matures and year.matures_by_size_before:
                    add_scaled(numbers[1, 0], molting * maturing[size], growth[size])
                    molting *= 1.0 - maturing[size]
                add_scaled(grown, molting, growth[size])
        copy(new, grown)
        if matures and not year.matures_by_size_before:
            for size in range(len(new)):
                numbers[1, 0, size] += grown[size] * maturing[size]
                new[size] = grown[size] * (1.0 - maturing[size])
