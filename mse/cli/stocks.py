"""Commands that give a stock's reference points, with no simulation."""

from typing import Annotated, Any, cast

from typer import Option

import mse
from mse.cli.options import Json, Stock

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


def msy_command(
    stock: Stock,
    curve: Annotated[str, Option(help="beverton-holt or ricker.")] = "beverton-holt",
    steepness: Annotated[
        list[float] | None,
        Option(help="Repeat for Clark's minimax F over several. Default: the stock's."),
    ] = None,
    males_above: Annotated[
        list[float] | None,
        Option(help="A currency of the maximin, in mm. Repeat as needed. Default: by the stock."),
    ] = None,
    max_f: Annotated[
        float | None, Option(help="Of the maximin. Default: what history makes believable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print MSY reference points under a stock-recruit curve; and the maximin F over both curves
    and over which crab drive recruitment."""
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
    maximin = mse.maximin(
        loaded, steepness=steepness or (), males_above=males_above or (), max_f=max_f
    )
    if as_json:
        found = {"curves": points, "minimax": minimax, "maximin": maximin}
        return show_json({"units": loaded.units.biomass} | found)
    show_table(
        list(points[0]),
        [[figures(value) for value in point.values()] for point in points],
        title=f"Biomass is in {loaded.units.biomass}.",
        text_columns=0,
    )
    say(
        f"Minimax F: {minimax['f']:.3g}, or F{100 * minimax['spawning_ratio']:.0f}%. "
        f"It gives at least {minimax['worst_share_of_msy']:.0%} of MSY under each curve."
    )
    return _show_maximin(maximin)


def _show_maximin(maximin: dict[str, Any]) -> None:
    from mse.cli.terminal import say, show_table

    proxy, truths = f"F{100 * maximin['target_ratio']:g}%", maximin["truths"]
    show_table(
        ["Currency", "Spawning ratio of the maximin", proxy, f"Worst share of MSY at {proxy}"],
        [
            [
                row["currency"],
                f"{row['spawning_ratio']:.0%}",
                f"{row['f_at_target_ratio']:.3g}",
                f"{row['worst_share_at_target_ratio']:.0%}",
            ]
            for row in maximin["currencies"]
        ],
        title="If it is not known which crab drive recruitment",
    )
    spawners, steepnesses = (
        ", ".join(dict.fromkeys(str(truth[key]) for truth in truths))
        for key in ("spawners", "steepness")
    )
    say(
        f"Maximin F: {maximin['f']:.3g}. It gives at least {maximin['worst_share_of_msy']:.0%} of "
        f"MSY under each of {len(truths)} truths: {spawners}; by curve, and steepness "
        f"{steepnesses}. F is held to {maximin['max_f']:.3g}, in MSY too."
    )
