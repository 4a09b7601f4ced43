"""Start-up, one least-squares start, and scaling with rows, each as a ratio within one run.

python benchmarks/overheads.py [FOLDER_OF_ANOTHER_VERSION]
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
from base_fluid import FIVE, experiment
from posteriors import udawattha
from synthetic import COMPILATION, conditions, measure, print_table

import calib
from calib.analysis.fitting.whole_table import fit_table
from calib.api.measurements import table_from
from calib.inference.configuration import configure, rows_for
from calib.inference.likelihood.plain_fit import plain_at
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.descent import descend
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.plain import plain_objective
from calib.inference.options import FitOptions
from calib.models import catalogue

ROOT = Path(__file__).parents[1]


def alternating_medians(actions, repeats: int) -> list[float]:
    """Taking turns, so that a slow spell of the machine falls on all alike."""
    times = [[] for _ in actions]
    for _ in range(repeats + 1):
        for action, own in zip(actions, times, strict=True):
            started = time.perf_counter()
            action()
            own.append(time.perf_counter() - started)
    return [statistics.median(own[1:]) for own in times]


def one_start() -> tuple:
    """From the published constants; both sides have their data-only terms at hand."""
    case, options = udawattha(1000), FitOptions(group="none")
    model, data = rows_for(catalogue.get("udawattha"), table_from(case.data, {}), options)
    setup, _ = configure(model, data, options, data.notices)

    problem = Problem(setup)
    likelihood = plain_objective(plain_at(problem, problem.space.start, 1.0)).likelihood

    def ours():
        return descend(Objective(likelihood, np.zeros(3, bool)), problem.space.start).chi_squared

    def theirs():
        start = lmfit.create_params(a=np.log(1e-10), b=0.002, c=0.284)
        return lmfit.minimize(
            lambda p: np.log(case.ratio([v.value for v in p.values()], np)) - case.observed, start
        ).chisqr

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-6)
    mine, other = alternating_medians([ours, theirs], 200)
    return (
        "One least-squares start, 1,000 rows",
        f"{1e3 * mine:.2f} ms",
        f"{1e3 * other:.2f} ms",
        f"{other / mine:.1f} times as fast",
    )


def whole_processes() -> list[tuple]:
    example = ROOT / "data/synthetic-viscosity.csv"
    with tempfile.TemporaryDirectory() as store:
        saved, size = calib.fit("udawattha", example).save("f", store).path, ("--set", "d_p=40 nm")
        commands = (
            ["-c", "import lmfit, pandas"],
            ["-m", "calib", "fit", "udawattha", example, "--method", "lsq", "--store", store],
            ["-m", "calib", "--help"],
            ["-m", "calib", "show", saved],
            ["-m", "calib", "predict", saved, "--set", "T=300 K", "--set", "phi=2 %", *size],
            ["-m", "calib", "export", saved, "--to", "c", *size],
        )
        base, *ours = alternating_medians(
            [
                lambda c=c: subprocess.run([sys.executable, *c], check=True, capture_output=True)
                for c in commands
            ],
            9,
        )
    titles = (f"`calib {c}`" for c in ("fit --method lsq", "--help", "show", "predict", "export"))
    return [
        (t, f"{s:.2f} s", f"{base:.2f} s", f"{s / base:.2f} of the time")
        for t, s in zip(titles, ours, strict=True)
    ]


def against(earlier: str, title: str, *arguments, repeats: int = 3) -> tuple:
    """A command here, and in a checkout of another version in the folder `earlier`."""
    command = [sys.executable, "-m", "calib", *arguments]
    now, before = alternating_medians(
        [
            lambda c=c: subprocess.run(command, check=True, capture_output=True, cwd=c)
            for c in (ROOT, earlier)
        ],
        repeats,
    )
    return title, f"{now:.2f} s", f"{before:.2f} s", f"{now / before:.2f} of the time"


def proposing() -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder:
        rows = measure("prasher", conditions(sizes=(25, 45, 60, 80)), sample=0.05)
        rows.to_csv(Path(folder) / "rows.csv", index=False)

        def seconds(*words: str) -> float:
            start, command = time.perf_counter(), [sys.executable, "-m", "calib", *words]
            subprocess.run([*command, "rows.csv"], cwd=folder, capture_output=True, check=True)
            return time.perf_counter() - start

        ours, usual = (
            statistics.median(seconds(*words) for _ in range(3))
            for words in (["propose"], ["fit", "prasher"])
        )
    ratio = f"{ours / usual:.2f} of the time"
    return "`calib propose`, 100 rows", f"{ours:.2f} s", f"{usual:.2f} s", ratio


def default_fit(earlier: str) -> tuple:
    with tempfile.TemporaryDirectory() as folder:
        rows = measure("udawattha", conditions(sizes=(25, 40, 60, 80)), sample=0.05)
        rows.to_csv(path := Path(folder) / "rows.csv", index=False)
        return against(
            earlier, "`calib fit`, 100 rows", "fit", "udawattha", path, "--store", folder
        )


def at_size(rows: int, method: str) -> None:
    """Run in a process of its own, so that the peak memory is this fit's."""
    grid = conditions(np.geomspace(0.5, 5, 50), (20, 30, 45, 60), np.linspace(10, 70, rows // 200))
    data = measure("patel", grid, sample=0.05)
    calib.fit("patel", data.iloc[:: rows // 100], method=method)
    started = time.perf_counter()
    fit = calib.fit("patel", data, method=method)
    fitted = time.perf_counter()
    fit.predict(grid)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([fitted - started, time.perf_counter() - fitted, peak]))


def with_base_rows() -> tuple:
    """Studies that each have a base fluid of their own."""

    def table(count):
        parts = (
            experiment(n, FIVE, FIVE, sample=0.05)[0].assign(study=f"s{n}") for n in range(count)
        )
        return calib.read(pd.concat(parts, ignore_index=True))._table

    model, options, tables = (
        catalogue.get("einstein"),
        FitOptions(method="lsq"),
        map(table, (15, 60)),
    )
    few, many = alternating_medians(
        [lambda t=t: fit_table(model, t, options, validate=False) for t in tables], 1
    )
    title, ratio = "60 studies with base rows, lsq", f"{many / few:.1f} times the time"
    return title, f"{many:.2f} s", f"{few:.2f} s", ratio


def ranking_seconds(folder: str | Path, path: Path) -> float:
    """Of `calib.compare` on one core, once everything is imported, by the version in a folder."""
    script = (
        "import sys, time, calib\n"
        "calib.compare(sys.argv[1], ['maxwell'])\n"
        "start = time.perf_counter()\n"
        "calib.compare(sys.argv[1])\n"
        "print(time.perf_counter() - start)"
    )
    return float(subprocess.check_output([sys.executable, "-c", script, path], cwd=folder))


def comparing(earlier: str) -> list[tuple]:
    """Every model, on one laboratory and on the compilation, against another version."""
    with tempfile.TemporaryDirectory() as folder:
        rows = measure(
            "prasher", conditions(np.geomspace(0.1, 3, 8), (40,), range(20, 55, 5)), sample=0.05
        )
        rows.to_csv(path := Path(folder) / "rows.csv", index=False)
        now, before = np.median(
            [[ranking_seconds(c, path) for c in (ROOT, earlier)] for _ in range(3)], axis=0
        )
        ratio = f"{now / before:.2f} of the time"
        found = [("`calib.compare`, 56 rows", f"{now:.2f} s", f"{before:.2f} s", ratio)]
        found.append(against(earlier, "`calib compare`, 56 rows", "compare", path))
    if COMPILATION.exists():
        words = ("compare", COMPILATION, "--column", "phi=phi [1]")
        found.append(against(earlier, "`calib compare`, the compilation", *words, repeats=1))
    return found


def comparing_many_rows() -> tuple:
    """Every row has a concentration and a temperature of its own."""

    def table(count):
        rng = np.random.default_rng(0)
        rows = conditions(rng.uniform(0.5, 5, count), (40,), (0,))
        return measure("prasher", rows.assign(**{"T [degC]": rng.uniform(20, 60, count)}))

    few, many = alternating_medians(
        [lambda t=t: calib.compare(t, jobs=2) for t in map(table, (2000, 20_000))], 1
    )
    title, ratio = "`calib.compare`, 20,000 rows", f"{many / few:.1f} times the time"
    return title, f"{many:.2f} s", f"{few:.2f} s", ratio


def scaling(method: str) -> list[tuple]:
    small, large = (
        json.loads(subprocess.check_output([sys.executable, __file__, str(rows), method]))
        for rows in (20_000, 200_000)
    )
    return [
        (
            f"200,000 rows: {work}, {method}",
            f"{large[i]:.2f} s",
            f"{small[i]:.2f} s",
            f"{large[i] / small[i]:.1f} times the time; {large[2]:.0f} MiB",
        )
        for i, work in enumerate(("fit", "predict"))
    ]


if __name__ == "__main__":
    if len(sys.argv) == 3:
        at_size(int(sys.argv[1]), sys.argv[2])
    else:
        results = [one_start(), *whole_processes(), *scaling("lsq"), *scaling("mcmc")]
        results += [with_base_rows(), proposing(), comparing_many_rows()]
        for earlier in sys.argv[1:]:
            results += [default_fit(earlier), *comparing(earlier)]
        print_table(("Work", "calib", "Baseline", "Ratio"), results)
