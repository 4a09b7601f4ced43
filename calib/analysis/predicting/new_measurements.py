"""Random measurements that a fit expects at given points."""

import numpy as np

from calib.advice import Remedy
from calib.analysis.predicting import uncertain_inputs
from calib.analysis.predicting.prediction import Situation, base_fluid_at, situation_of
from calib.artifacts.artifact import Artifact
from calib.errors import InputError
from calib.inference.propagation import Propagation, band
from calib.inference.realisations import Realisations
from calib.inference.workers import numerical_work
from calib.measurements.dataset import groups
from calib.measurements.dataset.rows import Dataset
from calib.measurements.tables.origins import place_of
from calib.measurements.tables.table import Table
from calib.notices import Notices
from calib.quantities import Floats, Ints, codes_of

_MOST_NUMBERS = 50_000_000


def _groups(artifact: Artifact, at: Situation) -> tuple[Ints, Ints]:
    """Each row's study and sample, told apart as those of the fitted rows were."""
    table, names = at.conditions.table, list(artifact.record.noise.groups)
    one = np.zeros(len(table), dtype=np.intp)

    def labelled(name: str) -> Ints:
        has = table.has(name) or name in table.literals
        return codes_of(table.levels(name, "The fit"))[0] if has else one

    if "sample" not in names:
        return (labelled(names[0]) if names else one,) * 2
    blank = np.zeros(len(table))
    samples = groups.samples(
        Dataset(at.shown, blank, None, blank, blank), Notices(), measured=False
    )
    return labelled("study"), samples.codes if samples else one


def sample(
    artifact: Artifact, table: Table, count: int, seed: int, absolute: bool, scatter: bool
) -> Floats:
    """Shape (count, rows). With `absolute`, a ratio is multiplied by its base fluid."""
    if not 0 < count * len(table) <= _MOST_NUMBERS:
        raise InputError(
            f"n must be a whole number from 1 to {_MOST_NUMBERS // len(table):,}.",
            "bad-option",
            see=["n"],
        )
    predictor, model, noise = artifact.predictor, artifact.guarded_model, artifact.record.noise
    at, rows = situation_of(artifact, table), len(table)
    table, materials = at.conditions.table, at.conditions.materials
    base = (
        base_fluid_at(model, at.conditions, artifact.options.accuracy_limit) if absolute else None
    )
    if absolute and model.is_ratio and base is None:
        said = [w.message for w in at.conditions.notices.warnings if w.code == "no-absolute-value"]
        raise InputError(
            f"The base fluid is not known here. {''.join(said) or 'Give fluid and T.'}",
            "missing-input",
            remedies=[Remedy("Draw the ratio", {"absolute": False})],
        )
    columns = np.zeros((rows, predictor.base_count))
    if base and predictor.base_count:
        columns = at.base_columns(artifact, base)
    with numerical_work():
        propagation = Propagation(predictor, at.values, at.studies, columns)
        draws = Realisations(propagation, count, np.random.default_rng(seed))
        laboratories, samples = _groups(artifact, at)
        found = band(predictor, at.values, rows, at.studies, columns)
        drawn = draws.batches(laboratories, samples, found.shortfall)
        if scatter:
            drawn += draws.readings(groups.settings(samples, at.shown), noise.robust)
        if uncertain := table.uncertain_conditions(model):
            normal = draws.normal(len(uncertain))
            drawn += uncertain_inputs.moves(
                model, artifact.values, noise.log, table, materials, bool(base), normal
            )
        is_open = np.asarray(
            ~np.isfinite(drawn).all(axis=0) | np.isinf(found.new.below + found.new.above)
        )
        drawn = np.exp(drawn) if noise.log else drawn
    if is_open.any():
        raise InputError(
            f"The band is open for {table.places(is_open)}, so there is nothing to draw from: the "
            "formula becomes infinite for plausible coefficients or inputs, or a parameter is "
            "undetermined. Stay nearer the calibrated range.",
            "no-number",
            place=place_of(table.names(is_open)),
        )
    return np.asarray(drawn * base.value * np.exp(base.sd * draws.normal(1)) if base else drawn)
