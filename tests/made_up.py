"""Stocks of every structure, with random rates; and results with numbers chosen by hand."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from operating_models.simulation.sampling import with_simulated_data
from operating_models.stock import (
    THROUGHOUT,
    Biology,
    Fleet,
    Management,
    Productivity,
    Seasons,
    Series,
    Stock,
)
from operating_models.units import Units

STRUCTURES = {
    "lifelong molting, males only": {"sexes": 1, "states": 1},
    "terminal molt": {"terminal": True},
    "maturing by the size before the molt": {"terminal": True, "by_size_before": True},
    "two states, lifelong molting": {},
    "pulse fisheries": {"terminal": True, "pulses": (1, 2)},
    "mating first, molt between the fisheries": {
        "states": 1,
        "mating": 0,
        "molt": 1,
        "recruitment": 3,
    },
    "recruits before the molt": {"terminal": True, "mating": 2, "molt": 2, "recruitment": 0},
}


def made_up_stock(
    seed=0,
    *,
    sexes=2,
    states=2,
    terminal=False,
    by_size_before=False,
    pulses=(),
    mating=3,
    molt=3,
    recruitment=3,
    years=14,
):
    """Four seasons; directed fleets in the second and third, bycatch in the third, a survey
    first."""
    random, breaks = np.random.default_rng(seed), np.arange(40.0, 141, 10)
    sizes = breaks[1:] - 5

    def logistic(middle, scale=8):
        return 1 / (1 + np.exp((middle - sizes) / scale))

    steps = np.arange(10) - np.arange(10)[:, None]
    growth = np.array(
        [np.where(steps >= 0, np.exp(-((steps - 1.5 + 0.4 * sex) ** 2)), 0) for sex in range(sexes)]
    )
    ones = np.ones((sexes, states, 10))
    capture = np.array(
        [
            [logistic(m + 5 * sex) / logistic(m + 5 * sex)[-1] for sex in range(sexes)]
            for m in (95, 105, 70, 55)
        ]
    )
    retention = np.zeros(capture.shape)
    retention[:2, 0] = logistic(100, 4)
    pattern = np.zeros((4, 4, sexes))
    pattern[1, 0], pattern[2, 1], pattern[2, 2] = [0.7, 0.1][:sexes], [0.3, 0.03][:sexes], 0.02
    future = Biology(
        natural_mortality=ones * random.uniform(0.15, 0.35, (sexes, states, 1)),
        season_share=np.array([0.3, 0.0, 0.3, 0.4] if pulses else [0.3, 0.1, 0.2, 0.4]),
        weight=ones * (5e-7 * sizes**3).round(6),
        mature=ones * [[0], [1]] if states == 2 else ones * (sizes > 80),
        molt=ones * (1 - 0.7 * logistic(110, 20)) * ([[1], [0]] if terminal else 1),
        growth=growth / growth.sum(axis=2, keepdims=True),
        maturing=np.ones((sexes, 1)) * logistic(100, 12) * (states == 2),
        capture=capture,
        retention=retention,
        handling_mortality=np.ones(capture.shape) * [[[0.2]], [[0.3]], [[0.8]], [[0.0]]],
        f=pattern,
    )
    past = tuple(
        replace(future, f=pattern * np.array([*random.uniform(0.2, 0.8, 2), 1, 1])[:, None])
        for _ in range(years)
    )
    initial = np.zeros((sexes, states, 2, 10))
    initial[:, :, 0] = random.uniform(200, 400, ones.shape) * np.exp(-np.arange(10) / 4)
    span = np.arange(2000, 2000 + years)

    def series(name, kind, fleet, season, precision, timing, **crab):
        when = np.append(span, span[-1] + 1) if season == 0 else span
        values = np.ones((len(when), 10) if kind == "composition" else len(when))
        return Series(
            name,
            kind,
            fleet,
            season,
            when,
            values,
            *(np.full(len(when), float(x)) for x in (precision, timing, 1)),
            **crab,
        )

    data = [
        series(f"survey {sex}", "index", 3, 0, 0.15, 0, sex=sex)
        for sex in ("male", "female")[:sexes]
    ]
    data += [
        series(f"survey {sex} sizes", "composition", 3, 0, 100, 0, sex=sex)
        for sex in ("male", "female")[:sexes]
    ]
    data += [series("survey mature sizes", "composition", 3, 0, 100, 0, maturity="mature")] * (
        states - 1
    )
    data += [
        series("catch rate", "index", 1, 2, 0.2, 0.5, part="retained", in_numbers=True),
        series("winter landings", "catch", 0, 1, 0.04, THROUGHOUT, part="retained"),
        series(
            "winter discards", "catch", 0, 1, 0.1, THROUGHOUT, part="discarded", in_numbers=True
        ),
        series("summer landings", "catch", 1, 2, 0.04, THROUGHOUT, part="retained"),
        series("bycatch", "catch", 2, 2, 0.2, THROUGHOUT),
        series("winter sizes", "composition", 0, 1, 80, THROUGHOUT),
        series(
            "summer old shell sizes",
            "composition",
            1,
            2,
            50,
            THROUGHOUT,
            shell="old",
            part="retained",
        ),
    ]
    stock = Stock(
        name="made up",
        units=Units("t", "thousands"),
        first_year=2000,
        size_breaks=breaks,
        seasons=Seasons(tuple(season in pulses for season in range(4)), mating, molt, recruitment),
        fleets=(
            Fleet("winter", "directed"),
            Fleet("summer", "directed"),
            Fleet("trawl", "bycatch"),
            Fleet("survey", "survey"),
        ),
        recruit_share=np.tile([0.6, 0.3, 0.1, 0, 0, 0, 0, 0, 0, 0], (sexes, 1)),
        initial_numbers=initial,
        past=past,
        recruits=random.lognormal(6.5, 0.6, (years, sexes)),
        future=future,
        management=Management(
            3, (2000, 1999 + years), float(future.natural_mortality[0, -1, 0]), "snow"
        ),
        productivity=Productivity(0.7, 0.5, 0.3, 3),
        series=tuple(data),
        matures_by_size_before=by_size_before,
    )
    return with_simulated_data(stock, seed)


def made_up_results(
    models=("m",), procedures=("p",), coordinates=None, experiment=None, **variables
):
    """Each variable broadcasts to (model, procedure, replicate, year). B_MSY is 100 t; years
    start in 2030."""
    shape = np.broadcast_shapes(
        (len(models), len(procedures), 1, 1), *(np.shape(v) for v in variables.values())
    )
    usual = {
        "mmb": 100.0,
        "b_msy": 100.0,
        "retained": 0.0,
        "total_catch": 0.0,
        "ofl": np.nan,
        "ofl_true": 1e9,
        "mmb_estimated": np.nan,
        "shortfall": 0.0,
    }
    usual |= {"f": 0.0, "closed": False, "fitted": True, "fit_failed": False}
    dimensions = ("model", "procedure", "replicate", "year")
    return xr.Dataset(
        {
            name: (dimensions, np.broadcast_to(value, shape), {"units": "t"})
            for name, value in (usual | variables).items()
        },
        dict(
            zip(
                dimensions,
                (list(models), list(procedures), range(shape[2]), range(2030, 2030 + shape[3])),
            )
        )
        | (coordinates or {}),
        {"experiment": json.dumps(experiment or {})},
    )
