"""What a worker does while the driver is still planning. Importing this module is quick."""

import gc
from contextlib import suppress
from importlib import import_module


def warm_up(compiles: bool) -> None:
    """It only saves time, so whatever goes wrong is left to show in a real task."""
    with suppress(Exception):
        # Searching the libraries' objects for garbage would take a quarter of the time.
        gc.disable()
        try:
            for module in ("mse.loop", "mse.running.pools", "procedures.presets"):
                import_module(module)
        finally:
            gc.freeze()
            gc.enable()
        if compiles:
            _compile_simple_rules()


def _compile_simple_rules() -> None:
    """On a first run, while the driver compiles the assessment. It then finds these cached."""
    from mse.experiment.plan import make_plan, rehearse_all
    from mse.experiment.reading import read_experiment

    tiny = {"stock": "snow-crab", "years": 1, "procedures": {"only": "tier4"}}
    rehearse_all(make_plan(read_experiment(tiny)))
