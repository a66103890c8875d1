"""Whether stocks and their procedures can be paired, and what each area takes from the pair."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mse.experiment.reading import Experiment
from operating_models.stock import Stock
from operating_models.units import CRAB, KILOGRAMS
from procedures.chain import UNTIL_REBUILT, Chain
from procedures.tac_rules.adfg import Adfg
from procedures.tac_rules.state_strategies import STRATEGIES


def unpairable(stocks: Mapping[str, Stock], experiment: Experiment) -> Iterator[str]:
    """A sentence on each cause."""
    if len({stock.last_year for stock in stocks.values()}) > 1:
        ends = ", ".join(f"{name} in {stock.last_year}" for name, stock in stocks.items())
        yield f"areas: the stocks' last years differ ({ends}). Pair runs that end in the same year."
    for name, stock in stocks.items():
        if not stock.units.known:
            yield (
                f"areas.{name}: its stock's units are unknown, so it cannot be added to another. "
                'State them there, for example units = { biomass = "t", numbers = "ones" }.'
            )
        if stock.areas > 1:
            yield f"areas.{name}: its run holds two areas already, as its two sexes."
    classes = {(stock.shape, *stock.size_breaks) for stock in stocks.values()}
    if experiment.file.outputs.numbers_at_size and len(classes) > 1:
        yield "outputs.numbers_at_size: the areas' classes of crab differ. Use outputs.groups."
    for name in experiment.procedures:
        chains = [own.procedures[name] for own in experiment.areas.values()]
        for what, has in (
            ("a limit", [bool(chain.limit) for chain in chains]),
            ("until_rebuilt", [bool(chain.until_rebuilt) for chain in chains]),
        ):
            if any(has) and not all(has):
                yield f"procedures.{name}: only some areas have {what}, which is of their sum."
    if len({stock.units for stock in stocks.values()}) > 1:
        for key in shared_amounts(experiment):
            yield f"{key} is an amount, and the areas' units differ. State it for each area."


def shared_amounts(experiment: Experiment) -> list[str]:
    """The keys that give every area the same amount of crab."""
    first, *others = map(_amounts, experiment.areas.values())
    return [key for key, value in first.items() if all(own.get(key) == value for own in others)]


def _amounts(experiment: Experiment) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, chain in experiment.procedures.items():
        own = {"minimum_tac": chain.constraints.minimum_tac}
        for key in ("catch", "reference_catch"):
            own[key] = getattr(chain.tac, key, 0.0)
            own[f"{UNTIL_REBUILT}.{key}"] = getattr(chain.until_rebuilt, key, 0.0)
        found |= {f"procedures.{name}.{key}": value for key, value in own.items() if value}
        if limits := chain.constraints.bycatch_limits:
            found[f"procedures.{name}.bycatch_limits"] = limits
    for name, model in experiment.models.items():
        if isinstance(recruits := model.recruitment.unfished_recruits, float):
            found[f"models.{name}.recruitment.unfished_recruits"] = recruits
    return found


def in_units_of(whole: Stock, own: Stock) -> tuple[float, float]:
    """What turns an area's biomass and numbers into the whole's."""
    return (
        KILOGRAMS[own.units.biomass] / KILOGRAMS[whole.units.biomass],
        CRAB[own.units.numbers] / CRAB[whole.units.numbers],
    )


def for_area(experiment: Experiment, name: str, stock: Stock, large: float) -> Experiment:
    """With the size of the whole's `large` males, and the area that its name gives a state rule."""
    outputs = experiment.file.outputs
    if outputs.preferred_size is None:
        outputs = outputs.model_copy(update={"preferred_size": large})
    return replace(
        experiment,
        file=experiment.file.model_copy(update={"outputs": outputs}),
        procedures={
            key: _with_area(chain, name.lower(), stock)
            for key, chain in experiment.procedures.items()
        },
    )


def _with_area(chain: Chain, area: str, stock: Stock) -> Chain:
    rules: dict[str, Any] = {
        role: rule.model_copy(update={"area": area})
        for role, rule in chain.stages.items()
        if isinstance(rule, Adfg) and rule.area is None and area in ("east", "west")
        if STRATEGIES[rule.name_for(stock)].uses("area")
    }
    return replace(chain, **rules)
