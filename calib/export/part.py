"""One property's calculation, from one fit or stand-in: arguments, constants and steps."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from calib.artifacts.artifact import Artifact
from calib.artifacts.schema import Coefficient
from calib.export.setting import Setting
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.models import syntax
from calib.models.program import Program
from calib.notices import Notice, Notices
from calib.properties.fluid import Range
from calib.quantities import PROPERTY_OF, QUANTITIES, Floats, Property

_expression = lru_cache(maxsize=4096)(syntax.expression)  # A table evaluates each step many times.


@dataclass
class Part:
    """`steps` are in the formula language, each after those it uses.

    result: the step that gives the fit's response.
    absolute: the step that gives the property itself in SI, if there is one.
    conditions: what must hold for the result to be a number. The solver form has none, because
        it holds its arguments within `ranges`.
    batch: the sd of each coefficient that stands for the error of one batch.
    renamed: the names that the file uses in place of the part's own.
    """

    artifact: Artifact
    setting: Setting
    arguments: list[str] = field(default_factory=list)
    steps: dict[str, str] = field(default_factory=dict)
    result: str = ""
    absolute: str | None = None
    conditions: list[str] = field(default_factory=list)
    fixed: dict[str, float] = field(default_factory=dict)
    batch: dict[str, float] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    behaviour: list[str] = field(default_factory=list)
    renamed: dict[str, str] = field(default_factory=dict)
    for_solver: bool = False
    is_corrected: bool = False
    is_stand_in: bool = False

    @property
    def kind(self) -> Property:
        return PROPERTY_OF[self.artifact.model.response]

    @property
    def notices(self) -> Notices:
        return self.setting.conditions.notices

    @property
    def ranges(self) -> dict[str, Range]:
        known = self.artifact.record.calibrated.ranges
        return {name: known[name] for name in self.arguments if name in known}

    @property
    def unbounded(self) -> list[str]:
        """The arguments that the solver form has no range to hold within. T needs none."""
        return [name for name in self.arguments if name not in self.ranges and name != "T"]

    @property
    def columns(self) -> Mapping[str, str]:
        return self.artifact.model.columns

    @property
    def parameters(self) -> dict[str, Coefficient]:
        batch = {name: _batch_coefficient(sd) for name, sd in self.batch.items()}
        return self.artifact.record.parameters | batch

    @property
    def fit_warnings(self) -> list[Notice]:
        """The fit's own warnings that still apply. No option of an export settles them."""
        warnings = [warning.repeated() for warning in self.artifact.notices.warnings]
        if self.is_corrected:
            return [warning for warning in warnings if warning.code != "poor-fit"]
        alone = " This file holds the formula alone."
        return [w.within(after=alone) if w.code == "poor-fit" else w for w in warnings]

    @property
    def names(self) -> set[str]:
        return {*self.artifact.model.names, *self.steps, *self.batch, *QUANTITIES}

    def in_file(self, name: str) -> str:
        return self.renamed.get(name, name)

    def unit_of(self, name: str) -> str:
        return self.artifact.model.unit_of(name) or "as in the fitted data"

    def step(self, wanted: str, text: str) -> str:
        """Add a step, and return the name that it got."""
        name = unused_name(wanted, self.names)
        self.steps[name] = text
        return name

    def evaluate(self, arguments: Mapping[str, Floats]) -> dict[str, Floats]:
        values = {name: entry.value for name, entry in self.parameters.items()}
        return evaluated(self.steps, {**arguments, **self.fixed, **values})


def evaluated(steps: Mapping[str, str], given: Mapping[str, Any]) -> dict[str, Floats]:
    """What is given and every step's value, computed the way that the generated code does."""
    known = dict(given)
    for name, text in steps.items():
        with np.errstate(all="ignore"):
            known[name] = Program([_expression(text)], (), known).run()[0]
    return known


def _batch_coefficient(sd: float) -> Coefficient:
    """It is 0 except in a draw."""
    return Coefficient(
        value=0.0,
        mean=None,
        sd=sd,
        low=-NORMAL_FACTOR * sd,
        high=NORMAL_FACTOR * sd,
        unit="1",
        free=True,
        identified=True,
        published=None,
        prior=None,
        held=False,
        given_held=None,
        bounds=(None, None),
    )


def unused_name(wanted: str, *taken: Collection[str]) -> str:
    while any(wanted in names for names in taken):
        wanted += "x"
    return wanted


def with_names(text: str, renamed: Mapping[str, str]) -> str:
    return syntax.NAME.sub(lambda match: renamed.get(match[0], match[0]), text)


def names_behind(texts: Iterable[str], steps: dict[str, str]) -> set[str]:
    """Every name that these expressions use, directly or through steps."""
    needed = {name for text in texts for name in syntax.NAME.findall(text)}
    for name, text in reversed(steps.items()):
        if name in needed:
            needed.update(syntax.NAME.findall(text))
    return needed


def argument_order(name: str) -> int:
    return {"T": 0, "phi": 1}.get(name, 2)


def plain_part(artifact: Artifact) -> Part:
    """The model as fitted, with every input an argument."""
    model = artifact.guarded_model
    result = unused_name("result", model.names, model.steps)
    conditions = list(model.domain)
    if model.is_ratio:
        conditions.append(f"{result} > 0")
    return Part(
        artifact,
        Setting.empty(artifact),
        arguments=list(model.inputs),
        steps={**model.steps, result: model.right_side},
        result=result,
        conditions=conditions,
    )
