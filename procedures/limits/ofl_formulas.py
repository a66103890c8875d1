"""How Tier 4's survey method turns F_OFL into an OFL. Apart, so that help loads no kernel."""

from typing import Literal

OflFormula = Literal["exploitation", "f-times-biomass", "baranov"]
