"""``python -m benchmarks [JOB ...]`` prints each job's table. With no job it runs them all."""

import argparse
import os
import warnings
from pathlib import Path


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads
    os.environ["MPLBACKEND"] = "Agg"
    warnings.filterwarnings("ignore", module="epipack")

    import sirlib as sl
    from benchmarks import crowds, equations, phone, waiting

    every = [equations.single, equations.peaks, equations.sweep, equations.fit]
    every += [crowds.network, crowds.chance, crowds.endemic]
    every += [waiting.imports, waiting.book, waiting.assign, waiting.sliders, phone.typesetting]
    jobs = {job.__name__: job for job in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(jobs))
    parser.add_argument("--out", type=Path, default=Path("_build/bench"), help="for the figure")
    options = parser.parse_args()
    if stray := set(options.jobs) - set(jobs):
        parser.error(f"unknown job {stray.pop()!r}")
    options.out.mkdir(parents=True, exist_ok=True)
    sl.use_style()
    for name in options.jobs or jobs:
        jobs[name](options.out)


main()
