"""`calib.model` and what it returns."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import pandas as pd

from calib.api import predictions
from calib.api.keywords import Pairs, ReadKeywords, checked
from calib.models import latex, syntax, user
from calib.models.catalogue import MODELS
from calib.models.declaration import Model as Declaration
from calib.models.description import describe


class Model:
    """A correlation: published, or the user's own."""

    def __init__(self, declaration: Declaration) -> None:
        self._declaration = declaration

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self._declaration.formula}>"

    def _repr_latex_(self) -> str:
        lines = r" \\ ".join(
            f"{left} &= {right}" for left, right in latex.equations(self._declaration)
        )
        return rf"$$\begin{{aligned}} {lines} \end{{aligned}}$$"

    @property
    def name(self) -> str:
        return self._declaration.name

    @property
    def expression(self) -> Any:
        """The response as one SymPy expression."""
        return syntax.with_piecewise(self._declaration.expression)

    def to_dict(self) -> dict[str, Any]:
        """What `calib models NAME --json` prints."""
        return describe(self._declaration)

    def predict(
        self,
        points: Any = None,
        *,
        preset: str | None = None,
        fix: Pairs | None = None,
        **options: Unpack[ReadKeywords],
    ) -> pd.DataFrame:
        """Predict with the published constants, less any replaced by `fix`."""
        chosen = checked(
            {**options, "preset": preset, "fix": fix},
            [*ReadKeywords.__annotations__, "preset", "fix"],
        )
        return predictions.to_frame(predictions.from_model(self._declaration, points, chosen))


def declaration_of(model: Any) -> Declaration:
    return model._declaration if isinstance(model, Model) else user.resolve(model)


def model(
    source: Any,
    *,
    name: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    inputs: Mapping[str, str] | None = None,
    definitions: Mapping[str, str] | None = None,
    domain: Sequence[str] | None = None,
    validity: Mapping[str, Any] | None = None,
    citation: str | None = None,
) -> Model:
    """A model by name, formula or TOML path. With keywords, `source` is the formula to declare."""
    given = {"name": name, "parameters": parameters, "inputs": inputs, "definitions": definitions}
    given |= {"domain": domain, "validity": validity, "citation": citation}  # type: ignore[dict-item]
    fields: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    return Model(user.declare(source, **fields) if fields else declaration_of(source))


def model_names() -> list[str]:
    """The names of the published correlations."""
    return list(MODELS)
