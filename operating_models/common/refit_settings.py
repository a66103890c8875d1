"""The table that asks for an assessment to be fitted again, under another assumption."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import Field, field_validator

from operating_models.common.settings import Multiplier, NotNegative, Settings


class RefitSettings(Settings):
    """A table of nothing but ones changes nothing, and gives the stock itself."""

    catchability: Multiplier | None = None
    """Hold the main survey's, in all years and sexes, at this multiple of the assessment's."""
    natural_mortality: Multiplier | None = None
    """Hold M at this multiple of the assessment's. Past die-offs are estimated again."""
    parameters: dict[str, float] = Field(default_factory=dict)
    """Values to hold, by the names that `mse assess` lists; * matches anything."""
    weights: dict[str, NotNegative] = Field(default_factory=dict)
    """Multipliers on the likelihood of series, by name; * matches anything."""

    @field_validator("parameters", "weights", mode="before")
    @classmethod
    def _with_whole_names(cls, table: Any) -> Any:
        """Names have dots, which TOML reads as tables unless they are in quotes."""
        return dict(_flat(table, "")) if isinstance(table, Mapping) else table

    @property
    def multiples(self) -> dict[str, float]:
        stated = {"catchability": self.catchability, "natural_mortality": self.natural_mortality}
        return {key: value for key, value in stated.items() if value is not None}

    @property
    def changes_anything(self) -> bool:
        factors = (*self.multiples.values(), *self.weights.values())
        return bool(self.parameters) or any(factor != 1 for factor in factors)

    @property
    def in_words(self) -> str:
        words = {"catchability": "catchability", "natural_mortality": "M"}
        return ", ".join(
            [
                *(f"{words[key]} times {value:.4g}" for key, value in self.multiples.items()),
                *(f"{name} = {value:g}" for name, value in self.parameters.items()),
                *(f"the weight of {name} times {value:g}" for name, value in self.weights.items()),
            ]
        )


def _flat(table: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
