"""What had to be assumed about the state's rule and the ABC, where the experiment does not say."""

from mse.experiment.plan import Plan
from procedures.buffers import FixedBuffer, PStar
from procedures.limits.tier5 import LARGEST_ABC_SHARE, Tier5
from procedures.tac_rules.adfg import Adfg
from procedures.tac_rules.state_rates import ASSUMED_AREA, WRITTEN_FOR


def _state_rules(plan: Plan) -> list[Adfg]:
    rules = (chain.tac for chain in plan.experiment.procedures.values())
    return [rule for rule in rules if isinstance(rule, Adfg)]


def about_the_area(plan: Plan) -> list[str]:
    assumed = any(
        rule.name_for(plan.stock) == "aleutian-golden" and not rule.area and rule.max_rate is None
        for rule in _state_rules(plan)
    )
    return [ASSUMED_AREA] if assumed else []


def about_a_guessed_rule(plan: Plan) -> list[str]:
    management = plan.stock.management
    from_history = any(said.startswith("rule = ") for said in plan.experiment.from_history)
    if not management.state_rule_guessed or not any(
        rule.rule is None or (from_history and rule.rule == management.state_rule)
        for rule in _state_rules(plan)
    ):
        return []
    return [
        f"The state's rule here is {WRITTEN_FOR[management.state_rule]}. It was chosen from this "
        f'stock\'s biology and surveys alone; rule = "{management.state_rule}" confirms it.'
    ]


def about_tier5(plan: Plan) -> list[str]:
    said, most = [], f"{LARGEST_ABC_SHARE:.0%} of the OFL"
    for chain in plan.experiment.procedures.values():
        buffer = chain.buffer if isinstance(chain.limit, Tier5) else None
        if isinstance(buffer, PStar) and buffer.share > LARGEST_ABC_SHARE:
            said.append(
                f"The management plan holds a Tier 5 ABC to {most}. That sets it here, as p_star "
                "and ofl_sigma would allow more."
            )
        if isinstance(buffer, FixedBuffer) and buffer.share(plan.stock) > LARGEST_ABC_SHARE:
            said.append(f"A buffer here leaves a Tier 5 ABC above the management plan's {most}.")
    return list(dict.fromkeys(said))
