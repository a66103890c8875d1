"""A made-up stock written as a GMACS run folder, for options that the real runs do not use."""

from dataclasses import replace
from itertools import product

import numpy as np

from tests import twin

SEXES = ("male", "female")


def _row(*parts):
    return " ".join(
        " ".join(f"{x:.8f}" for x in part) if isinstance(part, np.ndarray) else str(part)
        for part in parts
    )


def _section(name, kind, header, rows):
    return "\n".join(
        [f"{name}: {kind}", *([header] if header else []), *rows, f">EO{kind[0].upper()}<", ""]
    )


def _history(stock):
    """By the twin: numbers at the start of each season (year + 1, season, ...), and MMB."""
    numbers, starts, mmbs = stock.initial_numbers, [], []
    ones, count = np.ones(stock.shape[:2]), len(stock.seasons.instantaneous)
    for biology, recruits in zip(stock.past, stock.recruits):
        cut = [
            replace(
                stock,
                seasons=replace(
                    stock.seasons, instantaneous=stock.seasons.instantaneous[:n], mating=0
                ),
            )
            for n in range(1, count)
        ]
        starts.append(
            [numbers, *(twin.step(part, biology, numbers, ones, 1.0, recruits)[0] for part in cut)]
        )
        numbers, mmb, _, _ = twin.step(stock, biology, numbers, ones, 1.0, recruits)
        mmbs.append(mmb)
    return np.array([*starts, [numbers] * count]), np.array(mmbs)


def write_run(stock, folder, *, shells=1, output_season=0, ogive=None):
    """Gives the MMB that it wrote. Growth blocks are numbered as they first appear."""
    sexes, states = stock.shape[:2]
    years, fleets = (
        range(stock.first_year, stock.last_year + 1),
        [fleet.name for fleet in stock.fleets],
    )
    starts, mmb = _history(stock)
    seasons, span = stock.seasons, f"{years[0]} {years[-1]}"
    state_names = ["immature", "mature"][-states:]
    each = [
        (year, biology, x, SEXES[x])
        for year, biology in zip(years, stock.past)
        for x in range(sexes)
    ]
    printed = starts[: len(starts) - (output_season > 0), output_season]
    printed = printed if shells == 2 else printed.sum(axis=3, keepdims=True)
    seen = starts[:, 0, 0] * stock.future.capture[3, 0] * stock.future.weight[0][:, None]
    index = seen.sum(axis=(1, 2, 3))
    sections = [
        _section(
            "Summary",
            "dataframe",
            "Year SSB Recruit_male Recruit_female",
            [_row(y, np.append(m, r)) for y, m, r in zip(years, mmb, stock.recruits)],
        ),
        _section(
            "BiomassByXM",
            "dataframe",
            "Sex Maturity Year",
            [
                _row(sex, states - m, y, b.weight[x, m])
                for y, b, x, sex in each
                for m in range(states)
            ],
        ),
        _section(
            "maturity",
            "matrix",
            "",
            map(_row, stock.future.mature[:, -1] if ogive is None else ogive),
        ),
        _section(
            "Catch_fit_summary",
            "dataframe",
            "Series Year Fleet Season Sex Catch CV Type Units Mult Effort HM",
            [
                _row(
                    k + 1,
                    y,
                    fleets[k],
                    [2, 3, 3][k],
                    "Male 5.0 0.05 Retained Mass 1 0",
                    b.handling_mortality[k, 0, 0],
                )
                for k in range(3)
                for y, b in zip(years, stock.past)
            ],
        ),
        _section(
            "Index_fit_summary",
            "dataframe",
            "Series Year Fleet Season Sex Maturity Index base_CV actual_CV Units q Time Predicted",
            [
                _row(
                    1,
                    years[0] + at,
                    "survey 1 male undetermined",
                    value,
                    "0.1 0.1 biommass 0.5 0",
                    0.5 * value,
                )
                for at, value in enumerate(index)
            ],
        ),
        _section(
            "Size_fit_summary",
            "dataframe",
            "Original_series Modified_series Year Fleet Season Sex Type Shell Maturity Nsamp",
            [],
        ),
        *(
            _section(
                name,
                "dataframe",
                "Year Sex Fleet",
                [
                    _row(y, sex, fleet, getattr(b, curve)[k, x])
                    for y, b, x, sex in each
                    for k, fleet in enumerate(fleets)
                ],
            )
            for name, curve in (("slx_capture", "capture"), ("slx_retaind", "retention"))
        ),
        _section(
            "m_prop",
            "dataframe",
            "Year",
            [_row(y, b.season_share) for y, b in zip(years, stock.past)],
        ),
        _section(
            "Natural_mortality-by-class",
            "dataframe",
            "Year Sex Maturity",
            [
                _row(y, sex, name, b.natural_mortality[x, m])
                for y, b, x, sex in each
                for m, name in enumerate(state_names)
            ],
        ),
        _section(
            "Fully-selected_FM_by_fleet",
            "dataframe",
            "Sex Year Season",
            [_row(sex, y, n + 1, b.f[n, :, x]) for y, b, x, sex in each for n in range(4)],
        ),
        _section(
            "N(sex_maturity_shell_con)",
            "dataframe",
            "year sex maturity shell_con",
            [
                _row(
                    years[0] + y,
                    SEXES[x],
                    state_names[m],
                    ["new_shell", "old_shell"][o],
                    printed[y, x, m, o],
                )
                for y, x, m, o in product(*map(range, printed.shape[:4]))
            ],
        ),
        _section(
            "Molt probability",
            "dataframe",
            "Sex Year",
            [_row(sex, y, b.molt[x, 0]) for y, b, x, sex in each],
        ),
        *(
            _section(f"growth_matrix_{SEXES[x]}_{n}", "matrix", "", map(_row, matrix.T))
            for x in range(sexes)
            for n, matrix in enumerate(
                {b.growth[x].tobytes(): b.growth[x] for b in stock.past}.values(), 1
            )
        ),
        _section(
            "mature_probability",
            "dataframe",
            "Sex Year",
            [_row(sex, y, b.maturing[x]) for y, b, x, sex in each],
        ),
        _section(
            "fhitfut",
            "matrix",
            "",
            [_row(n + 1, np.sign(stock.future.f[n, :, 0])) for n in range(4)],
        ),
    ]
    head = (
        "## GMACS Version 2.20.31; made up\nStock being assessed: Made_up\nWeight unit: "
        "t\nNumbers unit: 1000s\n"
    )
    data = [
        span,
        4,
        4,
        sexes,
        shells,
        states,
        10,
        seasons.recruitment + 1,
        seasons.molt + 1,
        seasons.mating + 1,
        output_season + 1,
        "10 " * sexes,
        stock.size_breaks,
        "1 # a vector\n",
        stock.future.season_share,
        *fleets,
        *(int(not pulse) for pulse in seasons.instantaneous),
        "\n9999",
    ]
    folder.mkdir(exist_ok=True)
    (folder / "Gmacsall.out").write_text(head + "\n".join(sections))
    (folder / "run.dat").write_text(_row(*data))
    (folder / "run.prj").write_text(
        f"0\n0 0 1 1\n{span}\n{span}\n{span}\n{span}\n{span}\n0\n0 0\n0.35 3 0.1 0.25 1 0.8\n"
        "3 # Time to recruitment\n9999\n"
    )
    return mmb
