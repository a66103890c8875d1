"""python -m benchmarks [speed] [workers] [scale] [accuracy] [real-runs] [gmacs-fits] [gmacs-pins]
[gmacs-speed]: print the tables of docs/performance.md and docs/validation.md. With no argument, the
first three. The last two need your own build of GMACS 2.20.22, named by GMACS_EXECUTABLE."""

import sys

from benchmarks import accuracy, gmacs_fits, real_runs, scale, speed

GROUPS = {
    "speed": speed.rows,
    "workers": scale.workers,
    "scale": scale.rows,
    "accuracy": accuracy.rows,
    "real-runs": real_runs.rows,
    "gmacs-fits": gmacs_fits.rows,
    "gmacs-pins": gmacs_fits.confirmed,
    "gmacs-speed": gmacs_fits.speed,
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
