"""Effective samples per second: calib against lmfit's emcee, bumps' DREAM and PyMC with nutpie.

    python benchmarks/samplers.py [lmfit] [bumps] [pymc]

Every sampler runs on one core and is timed from its set-up to its last draw; imports are not
counted. The peers start at the least-squares solution, which they get for free. ESS is the smallest
of bulk and tail ESS from ArviZ, with each walker's or chain's path kept in one piece.

A run counts only if it matches a reference posterior, which is found by importance sampling of the
same hand-written density.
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
from scipy import special, stats
from synthetic import print_table
from threadpoolctl import threadpool_limits

import calib
from calib.inference.sampling import diagnostics


def run_calib(case: Case, seed: int):
    """The whole of calib.fit: reading, least squares, warm-up, sampling and its diagnostics."""
    started = time.perf_counter()
    fit = calib.fit(case.model, case.data, seed=seed, **case.options)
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
    trace = nutpie.sample(
        compiled,
        draws=2000,
        chains=4,
        cores=1,
        seed=1,
        progress_bar=False,
        low_rank_modified_mass_matrix=True,
    )
    draws = np.stack([trace.posterior[name].to_numpy() for name in case.names], axis=-1)
    return draws, time.perf_counter() - started, compiling


def smallest_ess(draws: np.ndarray) -> float:
    ess = diagnostics.arviz().ess
    return min(
        float(ess(column, **kind))
        for column in np.moveaxis(draws, 2, 0)
        for kind in ({"method": "bulk"}, {"method": "tail", "prob": (0.05, 0.95)})
    )


def reference(case: Case, rough: np.ndarray) -> np.ndarray:
    """The 2.5, 50 and 97.5 % points. `rough` draws only say where to look: the weights decide."""
    rough = rough.reshape(-1, rough.shape[2])
    wide = stats.multivariate_t(
        rough.mean(axis=0), 1.3 * np.cov(rough.T), df=4, allow_singular=True
    )
    points = wide.rvs(200_000, random_state=0)
    low, high = np.array(case.bounds).T
    points = points[((points > low) & (points < high)).all(axis=1)]
    weights = special.softmax([_finite(case, x) for x in points] - wide.logpdf(points))
    assert 1 / (weights @ weights) > 5000
    return np.quantile(points, POINTS, axis=0, weights=weights, method="inverted_cdf")


def mismatch(draws: np.ndarray, exact: np.ndarray) -> float:
    """The largest error in those points, as a share of the interval's width."""
    return float(
        (np.abs(np.quantile(draws, POINTS, axis=(0, 1)) - exact) / np.ptp(exact, axis=0)).max()
    )


def compare(case: Case, peers: list[str]) -> list[tuple]:
    first, *runs = (run_calib(case, seed) for seed in range(6))
    exact = reference(case, first[0])
    gaps = [mismatch(draws, exact) for draws, _, _ in runs]
    rates = [smallest_ess(draws) / seconds for draws, seconds, _ in runs]
    ours = statistics.median(
        rate * (gap <= MATCHING) for rate, gap in zip(rates, gaps, strict=True)
    )
    seconds = statistics.median(run[1] for run in runs)
    rows = [(case.title, "calib", f"{seconds:.2f}", f"{ours:,.0f}", "", f"{100 * max(gaps):.1f} %")]
    for peer in peers:
        with contextlib.redirect_stdout(io.StringIO()):
            draws, seconds, compiling = PEERS[peer](case)
        ess, gap = smallest_ess(draws), mismatch(draws, exact)
        lead = f"{ours / (ess / seconds):,.0f}"
        if compiling:
            lead += (
                f"; {ours / (ess / (seconds - compiling)):.1f} without {compiling:.0f} s compiling"
            )
        lead = lead if gap <= MATCHING else "no match"
        rows.append(
            ("", peer, f"{seconds:.1f}", f"{ess / seconds:,.0f}", lead, f"{100 * gap:.1f} %")
        )
    return rows


POINTS, MATCHING = (0.025, 0.5, 0.975), 0.07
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
        "Error",
    )
    print_table(headers, table)
