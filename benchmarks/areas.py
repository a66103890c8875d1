"""What a second area costs, and the Aleutian pair beside its two runs."""

import tempfile
from collections.abc import Iterator
from statistics import median
from time import process_time

import mse
from benchmarks.measuring import Row
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.experiment.self_tests import self_tests
from mse.loop import simulate
from tests.support import GMACS

USES = {
    "split": {"south": {"share": 0.25}, "north": {"share": 0.75}},
    "pair": {"east": {"stock": "snow-crab"}, "west": {"stock": "snow-crab"}},
}
REPLICATES = {"adfg": 1000, "tier4": 1000, "status-quo": 3}


def rows(repeats: int = 5) -> Iterator[Row]:
    """Whole runs with their stores, which take turns and are timed in processor seconds."""

    def run(kind: str, areas: dict[str, object], replicates: int) -> float:
        start, experiment = process_time(), {"areas": areas, "procedures": {"only": kind}}
        with tempfile.TemporaryDirectory() as folder:
            mse.run(experiment, out=folder, replicates=replicates, workers=1, report=False)
        return process_time() - start

    for kind, count in REPLICATES.items():
        run(kind, {}, 1)
        times = [[run(kind, own, count) for own in ({}, *USES.values())] for _ in range(repeats)]
        for at, use in enumerate(USES, 1):
            ratio = median(turn[at] / turn[0] for turn in times)
            yield Row(f"`{kind}`, {use}", f"{ratio:.2f} times one area", "2.3 times", ratio <= 2.3)


def aleutians() -> Iterator[Row]:
    runs = {name: GMACS / f"aleutian-{name}-2026-inputs" for name in ("east", "west")}
    own = {"kind": "status-quo", "estimator": "gmacs"}
    areas = {name: {"stock": run} for name, run in runs.items()}
    plan = make_plan(read_experiment({"areas": areas, "procedures": {"own": own}}))
    ofl = simulate(plan.jobs["base", "own"], 0, 1, 1)["ofl"].item()
    gap = ofl / sum(mse.ofl(run)["ofl"] for run in runs.values()) - 1
    yield Row("First OFL", f"{ofl:,.1f} t; {gap:+.4%} from the runs' sum", "0.1%", abs(gap) < 1e-3)
    for test in self_tests(plan):
        yield Row(f"Self-test of {test.subject}", f"{test.worst[1]:+.1%}", "15%", test.passed)
