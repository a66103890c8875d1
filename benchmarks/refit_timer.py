"""Run as a script, with any commit's code on the path: times refits of the run in a folder.

For each line of input, a first replicate and a count, it prints a line of JSON.
"""

import json
import sys
from pathlib import Path
from time import process_time

from mse.loop import simulate
from tests.support import job_for

if __name__ == "__main__":
    job = job_for(json.loads(sys.argv[1]), stock=Path(sys.argv[2]))
    for line in sys.stdin:
        first, count = map(int, line.split())
        start = process_time()
        block = simulate(job, first, first + count)
        found = {
            "seconds": (process_time() - start) / block["mmb"].size,
            "retried": int(block["fit_retried"].sum()),
            "failed": int(block["fit_failed"].sum()),
            "mmb": block["mmb_estimated"].tolist(),
        }
        print(json.dumps(found), flush=True)
