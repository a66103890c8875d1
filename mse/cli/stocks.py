"""Commands that work on one stock or one table, with no simulation."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import mse
from mse.cli.options import Json, Stock, Workers
from mse.cli.repeats import pairs
from mse.cli.tier4 import tier4_command
from operating_models.common.errors import InputError

_LIMITS = ("f_msy", "b_msy", "mmb", "status", "f_ofl", "ofl", "ofl_gmacs", "ofl_retained", "abc")


def ofl_command(stock: Stock, as_json: Json = False) -> None:
    """Print a stock's reference points and this year's OFL, beside its assessment's."""
    from mse.cli.terminal import figures, say, show_json, show_table

    result = mse.ofl(stock)
    if as_json:
        return show_json(result)
    rows = [
        [name, figures(result[name]), figures(result["published"].get(name))]
        for name in _LIMITS
        if name in result
    ]
    show_table(
        ["", "crab-mse", "The assessment's own"],
        rows,
        title=f"{result['stock']}, {result['year']}, Tier {result['tier']}. "
        f"Biomass is in {result['units']}.",
    )
    return say("mmb and status are projected to mating under the OFL.", *result["notes"])


def assess_command(
    stock: Stock,
    out: Annotated[
        str | None,
        Option(
            metavar="DIR", help="For the report. Default, without --json: results/assessment-STOCK."
        ),
    ] = None,
    sexes: Annotated[str | None, Option(help="males or both.")] = None,
    options: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of the assessment's keys.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="One such key, as in francis=true. Repeat as needed."
        ),
    ] = None,
    state_space: Annotated[
        bool, Option("--state-space", help="Yearly M, recruits and F as random effects.")
    ] = False,
    last_year: Annotated[int | None, Option(help="The year of the last survey to use.")] = None,
    peels: Annotated[int, Option(help="Years of retrospective analysis.")] = 0,
    jitters: Annotated[int, Option(help="Refits from jittered starts.")] = 0,
    profiles: Annotated[
        bool, Option("--profiles", help="Likelihood profiles of M and catchability.")
    ] = False,
    seed: Annotated[int, Option(help="For jittering.")] = 1,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Fit the loop's assessment to a stock's real data."""
    from mse.cli.terminal import say, show_json, show_table
    from mse.experiment.grids import with_value
    from operating_models.files.text import read_toml

    chosen = (read_toml(options)[0] if options else {}) | ({"sexes": sexes} if sexes else {})
    keys = pairs(settings, "--set")
    if sexes and "sexes" in keys:
        raise InputError("sexes is given twice, by --sexes and by --set. Give it once.")
    for key, text in keys.items():
        chosen = with_value(chosen, _place(key), _toml_value(text))
    if out is None and not as_json:
        out = str(Path("results") / f"assessment-{Path(stock).resolve().name}")
    assessed = mse.assess(
        stock,
        options=chosen,
        state_space=state_space,
        last_year=last_year,
        peels=peels,
        jitters=jitters,
        profiles=profiles,
        seed=seed,
        workers=workers,
        out=out,
    )
    if as_json:
        return show_json(assessed.as_dict())
    from mse.stock_status.fits.fit_report import REPORT_FILE, headline, limit_rows

    show_table(["", "Estimate", "Standard error"], limit_rows(assessed))
    show_table(
        ["Kind", "Component", "Negative log likelihood"],
        [[r.kind, r.name, f"{r.value:,.1f}"] for r in assessed.likelihood.itertuples()],
        text_columns=2,
    )
    return say(
        *headline(assessed), *assessed.problem.model.stock.notes, f"Report: {out}/{REPORT_FILE}"
    )


def _place(key: str) -> tuple[str, ...]:
    """The names of parameters and series hold dots of their own, with or without quotes."""
    table, _, name = key.replace('"', "").partition(".")
    stem, _, last = name.rpartition(".")
    if table == "parameters" and last in ("fixed", "prior", "sd"):
        return table, stem, last
    return (table, name) if name else (table,)


def _toml_value(text: str) -> Any:
    """A shell eats the quotes around text, so what is not TOML is taken as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def f35_command(
    stock: Stock,
    draws: Annotated[int, Option(help="Of M and growth.")] = 1000,
    max_age: Annotated[
        float | None, Option(help="The highest likely. Default: the one that gives the stock's M.")
    ] = None,
    growth: Annotated[
        Path | None, Option(metavar="TABLE", help="Columns premolt and postmolt, to bootstrap.")
    ] = None,
    maturity_size: Annotated[
        list[float] | None, Option(help="A knife-edge size at maturity, in mm. Repeat as needed.")
    ] = None,
    seed: Annotated[int, Option(help="Of the draws.")] = 1,
    as_json: Json = False,
) -> None:
    """Give F35% as a distribution over M, growth and the definition of maturity."""
    from mse.cli.terminal import show_json, show_table
    from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F

    table = mse.f35_distribution(
        stock,
        draws=draws,
        max_age=max_age,
        growth_table=growth,
        maturity_sizes=maturity_size or (),
        seed=seed,
    )
    groups = table.groupby("maturity", sort=False)
    if as_json:
        return show_json({name: own[["f35", "exists"]].to_dict("list") for name, own in groups})
    rows = [
        [
            name,
            *(f"{f:.3g}" for f in own["f35"].quantile([0.05, 0.25, 0.5, 0.75, 0.95])),
            str((~own["exists"]).sum()),
        ]
        for name, own in groups
    ]
    return show_table(
        ["Maturity", "5%", "25%", "Median", "75%", "95%", "Draws with none"],
        rows,
        title=f"F35%, per year. A draw with none counts as {MAX_REFERENCE_F:g}.",
    )


def msy_command(
    stock: Stock,
    curve: Annotated[str, Option(help="beverton-holt or ricker.")] = "beverton-holt",
    steepness: Annotated[
        list[float] | None,
        Option(help="Repeat for Clark's minimax F over several. Default: the stock's."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print MSY reference points under a stock-recruit curve, and the minimax F over several."""
    from mse.cli.terminal import figures, say, show_json, show_table

    curve = curve.lower()
    loaded, kind = mse.load_stock(stock), cast(Any, curve)
    points = [
        {"steepness": h} | mse.msy(loaded, curve=kind, steepness=h)
        for h in steepness or [loaded.productivity.steepness]
    ]
    minimax = mse.minimax_f(
        loaded, **{curve.replace("-", "_"): [point["steepness"] for point in points]}
    )
    if as_json:
        return show_json({"units": loaded.units.biomass, "curves": points, "minimax": minimax})
    show_table(
        list(points[0]),
        [[figures(value) for value in point.values()] for point in points],
        title=f"Biomass is in {loaded.units.biomass}.",
        text_columns=0,
    )
    return say(
        f"Minimax F: {minimax['f']:.3g}, or F{100 * minimax['spawning_ratio']:.0f}%. "
        f"It gives at least {minimax['worst_share_of_msy']:.0%} of MSY under each curve."
    )


COMMANDS = (ofl_command, tier4_command, assess_command, f35_command, msy_command)
