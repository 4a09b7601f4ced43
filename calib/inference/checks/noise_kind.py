"""Whether the errors are of the kind that the fit assumes: a share of the value, or an amount.

The formula is fitted both ways, with independent rows, and the likelihoods of the response itself
are compared, as Box and Cox (1964) compare transformations.
"""

from dataclasses import replace

import numpy as np

from calib.advice import Remedy
from calib.errors import InputError
from calib.inference import thresholds
from calib.inference.likelihood.noise import Noise, configure_noise
from calib.inference.likelihood.plain_fit import plain_at
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.plain import iterated_least_squares, plain_fit
from calib.inference.options import FitOptions
from calib.notices import Notices
from calib.quantities import Floats, Mask


def _minus_twice_log(problem: Problem, x: Floats, rows: Mask, kind: str) -> float:
    data = problem.data.take(rows).with_curves([])
    noise = configure_noise(problem.setup.model, data, [], FitOptions(noise=kind), False)
    alone = Problem(replace(problem.setup, data=data, levels=[], noise=noise))
    if np.isfinite(alone.predicted(x)).all():
        size = iterated_least_squares(plain_at(alone, x))[0].size
    else:  # The curve dips below zero, where it has no logarithm.
        try:
            size = plain_fit(alone, np.random.default_rng(0))[0].size
        except InputError:
            return np.inf
    return float(2 * len(data) * np.log(size) + 2 * noise.log * np.log(data.response).sum())


def check_noise_kind(
    problem: Problem, x: Floats, kept: Mask, noise: Noise, notices: Notices
) -> None:
    """For a fit with this `noise`, on the `kept` rows of a problem."""
    model, rows = problem.setup.model, kept[: problem.rows]
    response = problem.data.response[rows]
    if noise.kind == "stated" or model.logarithmic or problem.setup.earlier:
        return
    if model.is_ratio and noise.log:  # Its samples' errors have their own way of growing.
        return
    if not 0 < thresholds.NOISE_LEAST_SPAN * response.min() < response.max():
        return
    other = "absolute" if noise.log else "relative"
    assumed, rival = (_minus_twice_log(problem, x, rows, kind) for kind in (noise.kind, other))
    if assumed - rival < thresholds.NOISE_MISMATCH:
        return
    if other == "relative":
        cause = "grow with the value, but the fit takes them as one size, so the largest"
    else:
        cause = "are of one size, but the fit takes them as a share of the value, so the smallest"
    notices.warn(
        "noise-mismatch",
        f"The rows' errors {cause} values count for too much. The coefficients and their intervals "
        f"are unreliable. Fit with {other} noise.",
        remedies=[Remedy(f"Fit with {other} noise", {"noise": other})],
    )
