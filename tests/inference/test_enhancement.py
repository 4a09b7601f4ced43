"""The size of the enhancement, by which every error of a ratio is scaled."""

import numpy as np
import pytest

from calib.inference.likelihood.discrepancy import Axis, Kernel
from calib.inference.likelihood.enhancement import fit_enhancement_size

PHI, T = (a.ravel() for a in np.meshgrid(np.geomspace(0.005, 0.04, 12), np.linspace(290, 330, 12)))


def size(phi, t, slope):
    return 2 * phi**0.8 * np.exp(slope * (t - 310))


def loading_of(slope, levels=(1.0,)):
    values = {"phi": np.tile(PHI, len(levels)), "T": np.tile(T, len(levels))}
    studies = np.repeat(np.arange(len(levels)), len(PHI))
    ratios = np.exp(size(*values.values(), slope) * np.array(levels)[studies])
    return fit_enhancement_size(values, ratios, studies, is_ratio=True, log=True)


def at(loading, phi, t):
    return loading.size({"phi": np.array([phi]), "T": np.array([t])}, 1)[0]


@pytest.mark.parametrize("levels", [(1.0,), (0.5, 1.0, 2.0)])
def test_it_recovers_a_power_law_whatever_the_studies_levels(levels):
    loading = loading_of(0.01, levels)
    level = at(loading, 0.02, 310) / size(0.02, 310, 0.01)
    assert 0.98 * np.exp(np.log(levels).mean()) < level < 1.02 * np.mean(levels)
    for phi, t in ((0.006, 295), (0.03, 325), (0.001, 310), (0.06, 310)):
        assert at(loading, phi, t) == pytest.approx(level * size(phi, t, 0.01), rel=0.05)


def test_beyond_the_temperatures_it_grows_but_never_shrinks():
    rising = loading_of(0.01)
    assert at(rising, 0.02, 360) == pytest.approx(size(0.02, 360, 0.01), rel=0.05)
    assert at(rising, 0.02, 260) == pytest.approx(at(rising, 0.02, 290))
    assert at(rising, 0.02, 900) == pytest.approx(np.e * at(rising, 0.02, 330))


def test_crowding_begins_at_the_highest_concentration_fitted():
    kernel = Kernel((Axis("phi", True, 2.0, 0.01, 0.2),), ())
    found = kernel.crowding({"phi": np.array([0.001, 0.2, 0.36])}, 3)
    np.testing.assert_allclose(found, [0, 0, 0.16 / 0.64])
