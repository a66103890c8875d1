"""python -m benchmarks [GROUP ...]: print the tables of docs/performance.md and docs/validation.md.
With no argument: speed, workers and scale. Groups that run GMACS need your own build of 2.20.22,
named by GMACS_EXECUTABLE."""

import sys

from benchmarks import (
    accuracy,
    areas,
    bristol_bay,
    corrections,
    first_study,
    gmacs_fits,
    hindcasts,
    murphy,
    options_2021,
    posterior,
    real_runs,
    refits,
    review_2008,
    scale,
    speed,
    tanner_discards,
    tuning,
)

GROUPS = {
    "speed": speed.rows,
    "outputs": speed.outputs,
    "first-study": first_study.rows,
    "refit-gains": refits.gains,
    "corrections": corrections.rows,
    "tuning": tuning.rows,
    "areas": areas.rows,
    "aleutian-pair": areas.aleutians,
    "workers": scale.workers,
    "scale": scale.rows,
    "accuracy": accuracy.rows,
    "real-runs": real_runs.rows,
    "gmacs-fits": gmacs_fits.rows,
    "gmacs-pins": gmacs_fits.confirmed,
    "gmacs-speed": gmacs_fits.speed,
    "refits": refits.rows,
    "gmacs-replays": refits.confirmed,
    "gmacs-refit-speed": refits.speed,
    "drawn-starts": refits.drawn_starts,
    "posterior": posterior.rows,
    "hindcasts": hindcasts.rows,
    "review-2008": review_2008.rows,
    "options-2021": options_2021.rows,
    "tanner-discards": tanner_discards.rows,
    "bristol-bay": bristol_bay.rows,
    "murphy": murphy.rows,
    "murphy-parts": murphy.parts,
}

chosen = sys.argv[1:] or ["speed", "workers", "scale"]
if not set(chosen) <= GROUPS.keys():
    sys.exit(f"{__doc__}\nGroups: {', '.join(GROUPS)}")
print("| Measure | Result | Aim | Met |\n|---|---|---|---|")
for group in chosen:
    for row in GROUPS[group]():
        print(
            f"| {row.measure} | {row.result} | {row.aim} | {'yes' if row.met else 'NO'} |",
            flush=True,
        )
