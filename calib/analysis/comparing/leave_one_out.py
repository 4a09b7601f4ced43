"""PSIS-LOO (Vehtari et al. 2017) through ArviZ, for fits whose rows are independent."""

import numpy as np
from scipy import stats

from calib.analysis.predicting.residuals import rows_of
from calib.artifacts.artifact import Artifact
from calib.errors import InputError
from calib.inference.likelihood.noise import ROBUST_DEGREES_OF_FREEDOM
from calib.inference.sampling import diagnostics
from calib.inference.uncertainty import Estimate
from calib.models.curve import Curve
from calib.quantities import Floats
from calib.results.tables import LooJson

_MOST_NUMBERS = 20_000_000


def _densities(observed: Floats, curves: Floats, sd: Floats, log: bool, robust: bool) -> Floats:
    z = (observed - curves) / sd
    density = stats.t.logpdf(z, ROBUST_DEGREES_OF_FREEDOM) if robust else stats.norm.logpdf(z)
    return np.asarray(density - np.log(sd) - (observed if log else 0.0))


def log_likelihood(artifact: Artifact) -> Floats:
    """Of each row under each draw, as (chains, draws, rows). The base fluid stays as fitted."""
    assert artifact.draws is not None
    data, draws, noise = (
        rows_of(artifact, "leaving a row out"),
        artifact.draws,
        artifact.record.noise,
    )
    chains, length = next(iter(draws.values())).shape
    if noise.groups or noise.terms:
        raise InputError(
            "Rows of this fit share errors, so leaving out one row would flatter it. A comparison "
            "holds out whole groups; or fit with independent rows.",
            "not-applicable",
        )
    if data.spreads or chains * length * len(data) > _MOST_NUMBERS:
        raise InputError(
            "With uncertain inputs or this many rows, only a comparison gives PSIS-LOO.",
            "not-applicable",
        )
    sets = np.array([draws[name].ravel() for name in artifact.free]).reshape(-1, chains * length).T
    fixed = {name: value for name, value in artifact.values.items() if name not in artifact.free}
    known = {name: array for name, array in data.values.items() if name not in artifact.free}
    curves = Curve(artifact.model, known | fixed, len(data), artifact.free, noise.log).at_each(sets)
    stated = np.zeros(len(data)) if data.uncertainty is None else np.nan_to_num(data.uncertainty)
    own = noise.scatter
    scatter = np.reshape(draws.get(own.name, np.array(own.value)) if own else 0.0, (-1, 1))
    sd = np.hypot(stated / data.response if noise.log else stated, scatter)
    observed = np.log(data.response) if noise.log else data.response
    return _densities(observed, curves, sd, noise.log, noise.robust).reshape(chains, length, -1)


def psis_loo(estimate: Estimate) -> LooJson:
    """Densities are of the response in its own units, so noise models can be compared too.
    The base fluid stays as fitted."""
    problem, noise = estimate.problem, estimate.problem.noise
    if estimate.draws is None:
        raise InputError(
            "PSIS-LOO needs a posterior, and this fit has nothing to sample.", "needs-posterior"
        )
    chains, length = next(iter(estimate.draws.values())).shape
    stride = max(length // 500, chains * length * problem.rows // _MOST_NUMBERS, 1)
    draws = {name: values[:, ::stride] for name, values in estimate.draws.items()}
    natural, scales = np.hsplit(
        np.column_stack([v.ravel() for v in draws.values()]), [len(problem.space)]
    )
    likelihood = estimate.solution.likelihood
    variance = likelihood.covariance.row_variance(noise.scales(np.log(scales))) * likelihood.weights
    sd = np.sqrt(variance[:, : problem.rows])
    response = estimate.data.response[problem.order]
    observed = np.log(response) if noise.log else response
    pointwise = _densities(observed, problem.curve.at_each(natural), sd, noise.log, noise.robust)
    return diagnostics.psis_loo(pointwise.reshape(chains, -1, problem.rows), draws)
