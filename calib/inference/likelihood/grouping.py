"""The setting, sample and study of every row of a problem, and whose each base fluid is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.inference.likelihood.noise import (
    MOST_KNOWN_GROUPS,
    REPLICATES,
    SAMPLE,
    STUDY_BIAS,
    Noise,
    place_of,
)
from calib.inference.likelihood.summary import Summary
from calib.measurements.base_fluid.errors import BaseErrors
from calib.measurements.dataset import groups
from calib.measurements.dataset.groups import Level
from calib.measurements.dataset.rows import Dataset
from calib.quantities import Floats, Ints, Mask


@dataclass(frozen=True)
class Grouping:
    """Codes for the nanofluid's rows, then the base fluid's, then a summary's.

    `studies` are a user's own groups, if those take their place; with neither there is one, whose
    label is empty. `homes` places each study of the summary. `touches` is (studies, weights), and
    says which of the base fluid's weights move a study's rows.
    """

    settings: Ints
    samples: Ints
    studies: Ints
    labels: list[str]
    homes: list[int]
    touches: Mask
    has_instrument_each: bool

    @cached_property
    def replicates(self) -> Floats:
        """How many readings each row's setting has."""
        return np.bincount(self.settings)[self.settings].astype(float)

    def by_setting(self, columns: Floats) -> Floats:
        """Each setting's mean, on every one of its rows."""
        if self.replicates.max() == 1:
            return columns
        means = np.empty(columns.shape)
        for place, column in enumerate(columns.T):
            means[:, place] = np.bincount(self.settings, column)[self.settings] / self.replicates
        return means


def _after(first: Ints, *others: Ints) -> Ints:
    """Codes for several runs of rows, which share no group."""
    for codes in others:
        first = np.r_[first, first.max() + 1 + np.unique(codes, return_inverse=True)[1]]
    return first


def _outermost(data: Dataset, levels: Sequence[Level]) -> Level:
    """Studies are kept apart even if they share no term, since each may have a base fluid."""
    if levels and place_of(levels[0].name, levels[0].count) == STUDY_BIAS:
        return levels[0]
    study = groups.studies(data)
    if study and study.count <= MOST_KNOWN_GROUPS and all(v.name == "sample" for v in levels):
        return study
    return Level("", np.zeros(len(data), dtype=np.intp), [""])


def grouping_of(
    data: Dataset,
    levels: Sequence[Level],
    noise: Noise,
    base: BaseErrors,
    touched: Mask,
    earlier: Summary | None,
) -> Grouping:
    """`touched` is (rows, weights), and says which of the base fluid's weights move each row."""
    outer, parts = _outermost(data, levels), earlier.studies if earlier else ()
    labels = list(outer.labels)
    places = {label.casefold(): place for place, label in enumerate(labels)}
    for part in parts:
        if outer.name and places.setdefault(part.label.casefold(), len(labels)) == len(labels):
            labels.append(part.label)
    homes = [places.get(part.label.casefold(), 0) for part in parts]
    of_earlier = np.repeat(np.array(homes, dtype=np.intp), [len(part.residual) for part in parts])
    # A base row belongs to the first study that its curve serves.
    studies = np.r_[outer.codes, np.zeros(len(base.codes), dtype=np.intp), of_earlier]
    of_base = slice(len(data), len(data) + len(base.codes))
    served = touched.copy()
    served[of_base] = False
    studies[of_base] = studies[served.argmax(axis=0)][base.codes]
    touches = np.zeros((len(labels), touched.shape[1]), dtype=bool)
    rows, weights = np.nonzero(touched)
    touches[studies[rows], weights] = True

    # The base fluid is a sample too, and each row of a summary is one of its own.
    apart = np.arange(len(of_earlier))
    sampled = [level for level in levels if place_of(level.name, level.count) == SAMPLE]
    samples = _after((sampled or [outer])[0].codes, base.codes, apart)
    settings = np.arange(len(studies))
    if REPLICATES in noise.names:
        base_settings = (
            groups.settings(base.codes, base.conditions) if len(base.codes) else apart[:0]
        )
        settings = _after(groups.settings_of(data, levels or [outer]), base_settings, apart)
    return Grouping(settings, samples, studies, labels, homes, touches, outer.name == "study")
