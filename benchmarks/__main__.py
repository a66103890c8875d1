"""python -m benchmarks [speed] [workers] [scale] [accuracy] [real-runs]: print the tables of
docs/performance.md and docs/validation.md. With no argument, the first three."""

import sys

from benchmarks import accuracy, real_runs, scale, speed

GROUPS = {
    "speed": speed.rows,
    "workers": scale.workers,
    "scale": scale.rows,
    "accuracy": accuracy.rows,
    "real-runs": real_runs.rows,
}

chosen = sys.argv[1:] or ["speed", "workers", "scale"]
if not set(chosen) <= GROUPS.keys():
    sys.exit(__doc__)
print("| Measure | Result | Aim | Met |\n|---|---|---|---|")
for group in chosen:
    for row in GROUPS[group]():
        print(
            f"| {row.measure} | {row.result} | {row.aim} | {'yes' if row.met else 'NO'} |",
            flush=True,
        )
