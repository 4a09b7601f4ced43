"""Effective samples per second: calib against lmfit's emcee, bumps' DREAM and PyMC with nutpie.

    python benchmarks/samplers.py [lmfit] [bumps] [pymc]

Every sampler runs on one core and is timed from its set-up to its last draw; imports are not
counted. The peers start at the least-squares solution, which they get for free. ESS is the
smallest bulk ESS from ArviZ, with each walker's or chain's path kept in one piece.
"""

import contextlib
import io
import logging
import statistics
import sys
import time
import warnings

import lmfit
import numpy as np
from posteriors import CASES, Case
from synthetic import print_table
from threadpoolctl import threadpool_limits

import calib
from calib.inference.sampling import diagnostics


def run_calib(case: Case, seed: int):
    """The whole of calib.fit: reading, least squares, warm-up, sampling and its diagnostics."""
    started = time.perf_counter()
    fit = calib.fit(case.model, case.data, group=case.group, seed=seed)
    seconds = time.perf_counter() - started
    posterior = fit.to_arviz().posterior
    draws = case.coordinates({name: posterior[name].to_numpy() for name in case.names})
    return np.moveaxis(draws, 0, -1), seconds, fit.to_dict()["diagnostics"]["seconds"]


def _finite(case: Case, x) -> float:
    value = case.log_density(x)
    return value if np.isfinite(value) else -np.inf


def run_lmfit(case: Case):
    started, parameters = time.perf_counter(), lmfit.Parameters()
    for name, value, (low, high) in zip(case.names, case.start, case.bounds, strict=True):
        parameters.add(name, np.clip(value, low + 1e-3, high - 1e-3), min=low, max=high)
    result = lmfit.minimize(
        lambda p: _finite(case, np.array([entry.value for entry in p.values()])),
        parameters,
        method="emcee",
        float_behavior="posterior",
        nan_policy="propagate",
        steps=2000,
        burn=400,
        seed=1,
        progress=False,
    )
    return diagnostics.by_walker(result.chain, 4), time.perf_counter() - started, 0.0


def run_bumps(case: Case):
    from bumps.fitproblem import FitProblem
    from bumps.fitters import fit
    from bumps.pdfwrapper import VectorPDF

    started = time.perf_counter()
    density = VectorPDF(lambda x: -_finite(case, np.asarray(x)), case.start, labels=case.names)
    for name, (low, high) in zip(case.names, case.bounds, strict=True):
        _, centre, sd, _, _ = case.priors.get(name, (True, 0.0, np.inf, 0, 0))
        density.parameters()[name].range(max(low, centre - 8 * sd), min(high, centre + 8 * sd))
    problem = FitProblem(density)
    state = fit(problem, method="dream", samples=200_000, burn=500, trim=False, alpha=0).state
    seconds, (_, chains, _) = time.perf_counter() - started, state.chains()
    chains = chains[:, : chains.shape[1] // 4 * 4, [problem.labels().index(n) for n in case.names]]
    return diagnostics.by_walker(chains, 4), seconds, 0.0


def run_pymc(case: Case):
    import nutpie
    import pymc
    import pytensor.tensor as pt

    started = time.perf_counter()
    with pymc.Model() as model:
        variables = []
        for name, (low, high) in zip(case.names, case.bounds, strict=True):
            if np.isfinite(low) and name in case.priors:
                variables.append(
                    pymc.Uniform(name, low, high) if np.isfinite(high) else pymc.HalfFlat(name)
                )
            else:
                variables.append(pymc.Flat(name))
        pymc.Potential("density", case.log_density(pt.stack(variables), pt))
    inside = [
        np.clip(x, a + 1e-3, b - 1e-3) for x, (a, b) in zip(case.start, case.bounds, strict=True)
    ]
    start = dict(zip(case.names, inside, strict=True))
    compiled = nutpie.compile_pymc_model(model, initial_points=start, jitter_rvs=set())
    compiling = time.perf_counter() - started
    trace = nutpie.sample(compiled, draws=2000, chains=4, cores=1, seed=1, progress_bar=False)
    draws = np.stack([trace.posterior[name].to_numpy() for name in case.names], axis=-1)
    return draws, time.perf_counter() - started, compiling


def smallest_ess(draws: np.ndarray) -> float:
    return min(
        float(diagnostics.arviz().ess(draws[:, :, i], method="bulk")) for i in range(draws.shape[2])
    )


def compare(case: Case, peers: list[str]) -> list[tuple]:
    runs = [run_calib(case, seed) for seed in range(6)][1:]
    ours = statistics.median(smallest_ess(draws) / seconds for draws, seconds, _ in runs)
    reference, seconds = runs[0][0], statistics.median(run[1] for run in runs)
    rows = [(case.title, "calib", f"{seconds:.2f}", f"{ours:,.0f}", "", "")]
    for peer in peers:
        with contextlib.redirect_stdout(io.StringIO()):
            draws, seconds, compiling = PEERS[peer](case)
        ess = smallest_ess(draws)
        lead = f"{ours / (ess / seconds):,.0f}"
        if compiling:
            lead += (
                f"; {ours / (ess / (seconds - compiling)):.1f} without {compiling:.0f} s compiling"
            )
        gap = np.abs(draws.mean((0, 1)) - reference.mean((0, 1))) / reference.std((0, 1))
        rows.append(("", peer, f"{seconds:.1f}", f"{ess / seconds:,.0f}", lead, f"{gap.max():.2f}"))
    return rows


PEERS = {"lmfit": run_lmfit, "bumps": run_bumps, "pymc": run_pymc}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    chosen = [peer for peer in PEERS if peer in sys.argv[1:] or len(sys.argv) == 1]
    with threadpool_limits(1), np.errstate(all="ignore"):
        table = [row for build in CASES for row in compare(build(), chosen)]
    headers = (
        "Posterior",
        "Sampler",
        "Seconds",
        "ESS per second",
        "calib's lead",
        "Means differ, sd",
    )
    print_table(headers, table)
