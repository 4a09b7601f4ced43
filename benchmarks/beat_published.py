"""Can any refit, shrinkage or stack beat Patel's published constants on an unseen paper?

    python benchmarks/beat_published.py

Fully nested: for each paper, candidates are scored by leaving out each of the other 18 in turn,
the choice or blend is made from those scores alone, and only then is the paper predicted.
"""

import numpy as np
from synthetic import compilation, print_table

from calib.analysis.stacking import blend_weights
from calib.api.keywords import fit_options
from calib.api.measurements import table_from
from calib.inference.checks.held_out import mean_deviation, predict_rows
from calib.inference.configuration import configure, rows_for
from calib.inference.estimate import published_curve
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.least_squares import solve
from calib.inference.workers import Workers, numerical_work
from calib.measurements.groups import studies
from calib.models import catalogue


def shrunk_patel(width: float) -> dict:
    """Priors centred on the published constants; the amplitude gets three times the room."""
    published = catalogue.get("patel").published
    priors = {name: f"normal({value}, {width})" for name, value in published.items()}
    return {"prior": priors | {"A": f"lognormal(log({published['A']}), {3 * width})"}}


CANDIDATES = {
    "patel, published": ("patel", None),
    **{f"patel, shrunk to sd {w}": ("patel", shrunk_patel(w)) for w in (0.003, 0.01, 0.03)},
    "patel, amplitude only": ("patel", {"fix": "n_k,n_phi,n_T,n_d"}),
    "patel, refit": ("patel", {}),
    "corcione, refit": ("corcione", {}),
    "corcione, robust": ("corcione", {"robust": True}),
    "corcione, study effect only": ("corcione", {"group": "study"}),
    "corcione, independent and robust": ("corcione", {"group": "none", "robust": True}),
    "vajjha-das, refit": ("vajjha-das", {}),
    "koo-kleinstreuer, refit": ("koo-kleinstreuer", {}),
    "sundar, refit": ("sundar", {}),
    "maxwell": ("maxwell", None),
}


def _setup(model: str, keywords: dict | None):
    options = fit_options(keywords or {})
    bound, data = rows_for(catalogue.get(model), table_from(compilation(), {}), options)
    return configure(bound, data, options, data.notices)


def predictions(name: str) -> np.ndarray:
    """Entry [k, i] predicts row i from a fit that saw neither paper k nor row i's own paper."""
    setup, published = _setup(*CANDIDATES[name])
    papers = studies(setup.data)
    found = np.empty((papers.count, len(setup.data)))
    if CANDIDATES[name][1] is None:
        return np.tile(published_curve(setup, published, setup.data.notices), (papers.count, 1))
    with numerical_work():
        for first in range(papers.count):
            outer = None
            for second in range(first, papers.count):
                left_out = np.isin(papers.codes, (first, second))
                problem = Problem(setup.on_rows(np.flatnonzero(~left_out)))
                solution = solve(problem, None, outer)
                outer = outer or solution
                for k, own in ((first, second), (second, first)):
                    rows = np.flatnonzero(papers.codes == own)
                    found[k, rows] = predict_rows(setup, problem, solution, rows)[0]
    return found


def _best_one(inner: np.ndarray, measured: np.ndarray, papers: np.ndarray) -> np.ndarray:
    return np.eye(len(inner))[np.argmin([mean_deviation(measured, row) for row in inner])]


def _rows_equal(inner: np.ndarray, measured: np.ndarray, papers: np.ndarray) -> np.ndarray:
    return blend_weights(inner, measured, np.arange(len(measured)))


def _all_alike(inner: np.ndarray, measured: np.ndarray, papers: np.ndarray) -> np.ndarray:
    return np.full(len(inner), 1 / len(inner))


def _half_published(inner: np.ndarray, measured: np.ndarray, papers: np.ndarray) -> np.ndarray:
    return (np.eye(len(inner))[0] + blend_weights(inner, measured, papers)) / 2


RULES = {
    "Plain mean of all candidates": _all_alike,
    "Half published Patel, half the stack": _half_published,
    "Best single candidate, chosen inside the folds": _best_one,
    "Stack, papers weighted equally": blend_weights,
    "Stack, rows weighted equally": _rows_equal,
}

if __name__ == "__main__":
    data = _setup("patel", None)[0].data
    measured, papers = data.response, studies(data).codes
    nested = np.array(Workers(jobs=0).map(predictions, list(CANDIDATES), "", lambda *_: None))
    outer = nested[:, papers, np.arange(len(measured))]
    results = dict(zip(CANDIDATES, outer, strict=True))
    for title, rule in RULES.items():
        results[title] = np.empty(len(measured))
        for k in np.unique(papers):
            rest = papers != k
            weights = rule(nested[:, k, rest], measured[rest], papers[rest])
            results[title][~rest] = weights @ outer[:, ~rest]

    def by_paper(values: np.ndarray) -> float:
        return np.mean(
            [mean_deviation(measured[papers == k], values[papers == k]) for k in np.unique(papers)]
        )

    print_table(
        ("Prediction", "Mean deviation", "Mean over papers"),
        [
            (t, f"{mean_deviation(measured, v):.2f} %", f"{by_paper(v):.2f} %")
            for t, v in results.items()
        ],
    )
