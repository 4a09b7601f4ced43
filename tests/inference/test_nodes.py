"""The sum over the noise scales, against a grid."""

from types import SimpleNamespace

import numpy as np
import pytest

from calib.inference.likelihood.nodes import nodes_of


def two_arms(points):
    """Two scales whose variances must add up to about 1, and either may vanish."""
    total = np.logaddexp(2 * points[:, 0], 2 * points[:, 1])
    return -0.5 * (total / 0.2) ** 2 - 0.5 * ((points + 1.5) ** 2).sum(axis=1) / 1.5**2


def test_nodes_find_an_arm_that_the_curvature_does_not_show():
    posterior = SimpleNamespace(
        weighting=SimpleNamespace(log_scales=np.array([0.0, -1.7])),
        noise=SimpleNamespace(log_bounds=np.array([[-12.0] * 2, [3.0] * 2])),
        gram=SimpleNamespace(cost=1),
        covariance=np.diag([0.1, 1.0]) ** 2,
        log_density=two_arms,
    )
    nodes = nodes_of(posterior, 1024)
    grid = np.stack(np.meshgrid(*[np.linspace(-9, 1, 600)] * 2), -1).reshape(-1, 2)
    mean = np.average(grid, axis=0, weights=np.exp(two_arms(grid)))
    assert nodes.weights @ nodes.points == pytest.approx(mean, abs=0.2)
    # By symmetry, each scale is the larger half of the time.
    assert nodes.weights @ (nodes.points[:, 0] > nodes.points[:, 1]) == pytest.approx(0.5, abs=0.08)
    again = np.exp(two_arms(nodes.points) - nodes.log_density)
    np.testing.assert_allclose(again / again.sum(), nodes.weights)
