"""An earlier fit as a present predictor, so that it can be drawn from and planned with. Its bands
remain the released ones."""

from functools import partial

import numpy as np

from calib.artifacts.legacy.bands import KnownStudy, Released, band
from calib.inference.likelihood.noise import STUDY_BIAS, STUDY_DISCREPANCY
from calib.inference.predictor import AsReleased, Predictor, Study, Weights
from calib.quantities import Floats


def _joint(released: Released) -> tuple[Floats, Floats]:
    """The mean and root of a step of the coefficients, and of the knots' and base weights."""
    if known := released.base or released.discrepancy:
        return known.mean, known.root
    return np.zeros(len(released.free)), released.coverage_factor * released.root


def _study(known: KnownStudy, shared: Weights, shift: Floats) -> Study:
    """Its weights followed the whole change in the coefficients, which is now a step from them
    plus the leading shared weights."""
    free, follows = len(shift), shared.through(known.gradient)
    mean = known.mean + follows.mean - known.gradient[:, :free] @ shift
    gradient = follows.gradient + known.gradient[:, :free]
    weights = Weights(mean, gradient, follows.common, known.root)
    return Study(known.basis, np.zeros(0, dtype=np.intp), weights)


def converted(released: Released) -> Predictor:
    free, learnt, (mean, root) = len(released.free), released.discrepancy, _joint(released)
    # The root is turned so that its first columns hold all of the coefficients' change.
    leading, turn = root[:free], np.eye(root.shape[1])
    if leading.size:
        turn = np.linalg.svd(leading / (np.linalg.norm(leading, axis=1)[:, None] + 1e-300))[2].T
    first, common = np.hsplit(root @ turn, [min(leading.shape)])
    sizes = np.linalg.norm(first[:free], axis=1) + 1e-300
    gradient = first @ np.linalg.pinv(first[:free] / sizes[:, None]) / sizes
    gradient[:free] = 0.0
    shift = learnt.shift if learnt else np.zeros(free)
    shared = Weights(mean + np.pad(shift, (0, len(mean) - free)), gradient, common, root[:, :0])
    half_widths = released.half_widths.copy()
    half_widths[[STUDY_BIAS, STUDY_DISCREPANCY]] *= released.realised
    values = np.array([released.values[name] for name in released.free])
    coefficients = released.coverage_factor * released.root
    if released.base:
        coefficients = np.hstack([coefficients, released.base.from_library])
    # Posterior draws made the corrected curve's band only where it was the formula's own.
    draws = None if learnt or released.base or released.studies else released.draws
    return Predictor(
        model=released.model,
        values=released.values,
        free=released.free,
        log=released.log,
        log_parameters=released.log_parameters,
        to_peak=0 * values,
        plain=values,
        root=first[:free],
        null=released.null,
        shared=shared,
        studies=[_study(known, shared, shift) for known in released.studies],
        labels=released.labels,
        loading=released.loading,
        half_widths=half_widths,
        kernel=learnt.kernel if learnt else None,
        basis=learnt.basis if learnt else None,
        draws=draws,
        steps=None if draws is None else 0 * draws,
        released=AsReleased(partial(band, released), coefficients),
    )
