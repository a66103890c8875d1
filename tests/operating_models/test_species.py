"""A stock's species is its own, whichever rule it is managed under."""

import shutil
from dataclasses import replace

import pytest

import mse
from operating_models.catalog import built_in_stocks
from operating_models.equilibrium.spawners import Spawners
from operating_models.population.past_fishing import preferred_size
from tests.support import stock_named

RED_KING_MATES = (1.0, 1.2, 1.4, 1.6, 1.8, 2.1, 2.4, 2.7, 3.0)


def mates(stock):
    return Spawners.of(stock, "effective-spawning-biomass").mates


def edited(folder, name, changes):
    shutil.copytree(built_in_stocks()[name], folder / name)
    file = folder / name / "stock.toml"
    text = file.read_text("utf-8")
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    file.write_text(text, "utf-8")
    return mse.load_stock(file.parent)


def test_another_rule_leaves_the_species_as_it_was(tmp_path):
    king = edited(tmp_path, "bristol-bay", {'rule = "bristol-bay"': 'rule = "St-Matthew"'})
    assert (king.management.state_rule, mates(king)) == ("st-matthew", RED_KING_MATES)
    snow = stock_named("snow-crab")
    snow = replace(snow, management=replace(snow.management, state_rule="bristol-bay"))
    assert (preferred_size(snow), mates(snow)) == (101, (1.0,))


@pytest.mark.parametrize(
    ("rule", "size", "is_noted"), [("snow", 101, False), ("tanner", 127, True)]
)
def test_a_folder_that_names_no_species_takes_that_of_its_rule(tmp_path, rule, size, is_noted):
    changes = {'species = "snow"\n': "", 'rule = "snow"': f'rule = "{rule}"'}
    stock = edited(tmp_path, "snow-crab", changes)
    assert preferred_size(stock) == size
    assert any("The key species" in note for note in stock.notes) == is_noted


def test_a_folder_with_an_unknown_rule_is_refused(tmp_path):
    with pytest.raises(mse.InputError, match=r'stock\.toml.*state_rule = "snov".*"snow"'):
        edited(tmp_path, "snow-crab", {'rule = "snow"': 'rule = "snov"'})
