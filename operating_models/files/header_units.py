"""The unit of biomass that a column's header states, however it is written."""

import re
from typing import NamedTuple

from operating_models.files.sheets import plain_name
from operating_models.units import BIOMASS_LABELS, unit_named

_BRACKETED = r"[(\[]([^)\]]*)"
_SCALE = re.compile(r"x?(10{3,}|0{3,}|1e\d+)s?|(hundred|thousand|million|billion)s?|short|long")


class Header(NamedTuple):
    name: str
    """Plain, and without the unit."""
    unit: str | None
    """One of `KILOGRAMS`; or as written, for another multiple of one, such as "million t"."""


def split_header(header: str) -> Header:
    """As in "Discards (kt)", "Discards kt", DISCARDS_KT, DiscardsKt, and R's discards..kt."""
    outside = re.sub(r"[(\[].*", "", header)
    name, unit = _split(_words(outside), least=1)
    bracketed = (_split(_words(text), least=0)[1] for text in re.findall(_BRACKETED, header))
    after = _split(_words(re.sub(r".*[)\]]|^[^)\]]*$", "", header)), least=0)[1]
    return Header(name, next(filter(None, [*bracketed, unit, after]), None))


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    text = re.sub(r"(?<=\d)[,. ](?=000)", "", text)
    text = re.sub(r"\b10\^([36])", lambda power: "1" + "0" * int(power[1]) + " ", text)
    return plain_name(text).split("_")


def _split(words: list[str], least: int) -> tuple[str, str | None]:
    """The longest ending that is a unit, and leaves at least `least` words."""
    for at in range(least, len(words)):
        label = re.sub("^x?1?000(?!0)", "1000", "".join(words[at:]))
        if unit := unit_named(re.sub("^x?1000000", "million", label), BIOMASS_LABELS):
            name = words[:at]
            if name[-1:] == ["of"] and len(name) > 1 and _SCALE.fullmatch(name[-2]):
                name.pop()
            while len(name) > least and _SCALE.fullmatch(name[-1]):
                unit = f"{name.pop()} {unit}"
            if len(name) > least and name[-1] == "in":
                name.pop()
            return "_".join(name), unit
    return "_".join(words), None
