"""The sum over the noise scales, against a grid."""

from types import SimpleNamespace

import numpy as np
import pytest

from calib.inference.optimize import nodes as summing


def two_arms(points):
    """Two scales whose variances must add up to about 1, and either may vanish."""
    total = np.logaddexp(2 * points[:, 0], 2 * points[:, 1])
    return -0.5 * (total / 0.2) ** 2 - 0.5 * ((points + 1.5) ** 2).sum(axis=1) / 1.5**2


def test_nodes_find_an_arm_that_the_curvature_does_not_show(monkeypatch):
    posterior = SimpleNamespace(
        likelihood=SimpleNamespace(
            log_scales=np.array([0.0, -1.7]), covariance=SimpleNamespace(cost=1)
        ),
        noise=SimpleNamespace(log_bounds=np.array([[-12.0] * 2, [3.0] * 2])),
        covariance=lambda: np.diag([0.1, 1.0]) ** 2,
        given=lambda points: (two_arms(points), 2 * points, 3 * points),
    )
    monkeypatch.setattr(summing, "_USUAL", 1024)
    nodes = summing.nodes_of(posterior)
    grid = np.stack(np.meshgrid(*[np.linspace(-9, 1, 600)] * 2), -1).reshape(-1, 2)
    mean = np.average(grid, axis=0, weights=np.exp(two_arms(grid)))
    assert nodes.weights @ nodes.points == pytest.approx(mean, abs=0.2)
    # By symmetry, each scale is the larger half of the time.
    assert nodes.weights @ (nodes.points[:, 0] > nodes.points[:, 1]) == pytest.approx(0.5, abs=0.08)
    np.testing.assert_array_equal(
        [nodes.steps, nodes.covariances], [2 * nodes.points, 3 * nodes.points]
    )
