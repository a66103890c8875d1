"""A year of the loop in plain NumPy, one replicate at a time.

It shares no arithmetic with the product, which is tested and timed against it. It reads only the
stock's description. Numbers are (sex, maturity, shell, size).
"""

import numpy as np
from scipy.optimize import brentq

ROOT = {"xtol": 1e-14, "rtol": 1e-13}


def step(stock, biology, numbers, m, f, recruits, seasons=None):
    """Next year's numbers, MMB at mating, retained catch and all deaths by fishing. A list of
    `seasons` gets each one's starting numbers, landed numbers, and directed deaths in numbers."""
    numbers = numbers.copy()
    scale = np.where([fleet.role == "directed" for fleet in stock.fleets], f, 1.0)
    dying = biology.retention + (1 - biology.retention) * biology.handling_mortality
    retained = total = 0.0
    for season, pulse in enumerate(stock.seasons.instantaneous):
        if season == stock.seasons.mating:
            mmb = (numbers[0].sum(axis=1) * biology.weight[0] * biology.mature[0]).sum()
        capture = (biology.f[season] * scale[:, None])[:, :, None] * biology.capture
        deaths = (capture * dying).sum(axis=0)[:, None]
        landed = (capture * biology.retention)[stock.directed].sum(axis=0)[:, None]
        natural = biology.season_share[season] * biology.natural_mortality * m[:, :, None]
        z = natural + deaths
        rate = np.maximum(natural + capture.sum(axis=0)[:, None] if pulse else z, 1e-300)
        exposure = -np.expm1(-rate) / rate
        exposed = numbers.sum(axis=2) * biology.weight * exposure
        retained += (exposed * landed).sum()
        total += (exposed * deaths).sum()
        if seasons is not None:
            met, killed = numbers.sum(axis=2) * exposure, (capture * dying)[stock.directed]
            seasons.append((numbers.copy(), met * landed, met * killed.sum(axis=0)[:, None]))
        numbers *= (1 - z * exposure if pulse else np.exp(-z))[:, :, None]
        if season == stock.seasons.molt:
            crab = numbers.sum(axis=2)
            numbers[:, :, 1] = crab * (1 - biology.molt)
            numbers[:, :, 0] = (crab * biology.molt) @ biology.growth
            if numbers.shape[1] == 2:
                matured = numbers[:, 0, 0] * biology.maturing
                if stock.matures_by_size_before:
                    maturing = crab[:, 0] * biology.molt[:, 0] * biology.maturing
                    matured = np.einsum("xb,xba->xa", maturing, biology.growth)
                numbers[:, 0, 0] -= matured
                numbers[:, 1, 0] += matured
        if season == stock.seasons.recruitment:
            numbers[:, 0, 0] += recruits[:, None] * stock.recruit_share
    return numbers, mmb, retained, total


def f_for_tac(stock, numbers, m, recruits, tac, max_f):
    def excess(f):
        return step(stock, stock.future, numbers, m, f, recruits)[2] - tac

    if tac <= 0:
        return 0.0
    return max_f if excess(max_f) < 0 else brentq(excess, 0, max_f, **ROOT)


def sloped(status, alpha=0.1):
    return min(max((status - alpha) / (1 - alpha), 0), 1)


def true_ofl(stock, numbers, f_msy, b_msy, beta=0.25):
    def at(f):
        return step(
            stock, stock.future, numbers, np.ones(numbers.shape[:2]), f, stock.mean_recruits
        )

    if at(0)[1] <= beta * b_msy:
        return at(0)[3]
    return at(brentq(lambda f: f - f_msy * sloped(at(f)[1] / b_msy), 0, f_msy, **ROOT))[3]


def survey(stock, numbers, fleet, catchability, errors):
    """What the survey meets, with one error for each sex."""
    seen = stock.future.capture[fleet] * (np.array(catchability) * errors)[:, None]
    return numbers * seen[:, None, None]


def mature_biomass(stock, numbers):
    """By sex."""
    return (numbers.sum(axis=2) * stock.future.weight * stock.future.mature).sum(axis=(1, 2))


def adfg_snow(stock, seen, reference_mean):
    males, females = mature_biomass(stock, seen)
    status = (males + females) / reference_mean
    if status < 0.25:
        return 0.0
    large = (seen[0, :, 0] + 0.25 * seen[0, :, 1]) * (stock.sizes > 101)
    return min(
        0.225 * (min(status, 1) + 0.35) / 1.35 * males,
        0.58 * (large * stock.future.weight[0]).sum(),
    )


def kalman(logs, errors, variance):
    """The log likelihood and the filtered means and variances. The first year has data."""
    means, variances, likelihood = [logs[0]], [errors[0]], 0.0
    for observed, error in zip(logs[1:], errors[1:]):
        mean, spread = means[-1], variances[-1] + variance
        if observed == observed:
            total = spread + error
            likelihood -= (np.log(2 * np.pi * total) + (observed - mean) ** 2 / total) / 2
            mean, spread = mean + spread / total * (observed - mean), spread * error / total
        means.append(mean)
        variances.append(spread)
    return likelihood, means, variances


def smooth(biomass, cv):
    logs, errors = np.log(biomass).tolist(), np.log1p(cv**2).tolist()
    # A complex step gives the likelihood's slope to full precision.
    variance = brentq(lambda v: kalman(logs, errors, v + 1e-30j)[0].imag * 1e30, 1e-3, 4.0, **ROOT)
    _, means, variances = kalman(logs, errors, variance)
    for year in reversed(range(len(logs) - 1)):
        means[year] += (
            variances[year] / (variances[year] + variance) * (means[year + 1] - means[year])
        )
    return np.exp(means)


def tier4(stock, biomass, cv, catches, buffer=0.25):
    """The OFL and TAC by the survey method. `catches` is retained, dead discards and bycatch by
    year."""
    smoothed, m = smooth(biomass, cv), stock.management.natural_mortality
    status = smoothed[-1] / smoothed[stock.reference_slice].mean()
    f_ofl = m * sloped(status) * (status > 0.25)
    ofl = smoothed[-1] * np.exp(-m * 0.625) * (1 - np.exp(-f_ofl))
    retained, discards, bycatch = catches
    years = slice(-10, None) if retained[-10:].any() else slice(None)
    ratio = discards[years].sum() / retained[years].sum()
    if f_ofl == 0:
        return bycatch[-5:].mean(), 0
    return ofl, max((1 - buffer) * ofl - bycatch[-5:].mean(), 0) / (1 + ratio)


def project(stock, start, rule, years, normal):
    """One replicate of snow crab under "adfg" or "tier4", with Beverton-Holt recruitment.

    `start` holds the state and the data at the end of the history. `normal(process, year)` gives
    standard normal draws. Gives a dictionary of results for each year.
    """
    numbers, m, deviation, results = start["numbers"], np.ones((2, 2)), None, []
    mmbs, index, catches = (
        list(start["mmb"]),
        list(start["index"]),
        [list(row) for row in start["catches"]],
    )
    h, sigma, rho = 0.68, np.sqrt(np.log1p(0.86**2)), 0.6
    r0, s0, seen = start["unfished_recruits"], start["unfished_mmb"], start["survey"]
    for year in range(stock.last_year + 1, stock.last_year + 1 + years):
        if results:
            draws = [normal(f"series survey {sex}s", year) for sex in ("male", "female")]
            seen = survey(
                stock,
                numbers,
                3,
                [0.45, 0.42],
                np.exp(np.sqrt(np.log1p(start["survey_cv"] ** 2)) * draws),
            )
            index.append(mature_biomass(stock, seen)[0] / start["catchability"])
        if rule == "adfg":
            ofl, tac = np.nan, adfg_snow(stock, seen, start["reference_mean"])
        else:
            ofl, tac = tier4(stock, np.array(index), start["cv"][: len(index)], np.array(catches))
        ofl_true = true_ofl(stock, numbers, start["f_msy"], start["b_msy"])
        draw = normal("recruitment", year)
        deviation = draw if deviation is None else rho * deviation + np.sqrt(1 - rho**2) * draw
        males = (
            4
            * h
            * r0
            * mmbs[-5]
            / ((1 - h) * s0 + (5 * h - 1) * mmbs[-5])
            * np.exp(sigma * deviation - sigma**2 / 2)
        )
        recruits = males * stock.mean_recruits / stock.mean_recruits[0]
        f = f_for_tac(
            stock,
            numbers,
            m,
            recruits,
            tac,
            1.5 * max(year.f[:, stock.directed, 0].sum() for year in stock.past),
        )
        if rule == "tier4":
            bycatch = bycatch_of(stock, numbers, f)
        numbers, mmb, retained, total = step(stock, stock.future, numbers, m, f, recruits)
        mmbs.append(mmb)
        if rule == "tier4":
            true = {
                "retained": retained,
                "discard_mortality": total - retained - bycatch,
                "bycatch": bycatch,
            }
            for row, (name, value), cv in zip(catches, true.items(), (0.04, 0.07, 0.1)):
                row.append(max(value, 0) * np.exp(np.sqrt(np.log1p(cv**2)) * normal(name, year)))
        results.append(
            {
                "mmb": mmb,
                "ofl": ofl,
                "ofl_true": ofl_true,
                "tac": tac,
                "f": f,
                "retained": retained,
                "total_catch": total,
                "recruits": males,
            }
        )
    return results


def bycatch_of(stock, numbers, f):
    """By the built-in snow crab's trawl fleet, which fishes with the pots in the second season."""
    b = stock.future
    pot, trawl = (b.f[1][:, :, None] * b.capture)[:2, :, None]
    z = 0.01 * b.natural_mortality + f * pot + trawl
    return (
        numbers.sum(axis=2)
        * np.exp(-0.62 * b.natural_mortality)
        * b.weight
        * trawl
        * -np.expm1(-z)
        / z
    ).sum()


def equilibrium_mmb(stock, biology, f, years=400):
    """Per recruit, by brute force."""
    numbers, ones = np.zeros(stock.shape), np.ones(stock.shape[:2])
    for _ in range(years):
        numbers, mmb, _, _ = step(stock, biology, numbers, ones, f, ones[:, 0])
    return mmb
