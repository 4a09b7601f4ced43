"""`calib.model` and what it returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from calib.api import predictions
from calib.api.keywords import READ_KEYWORDS, Pairs, PathLike, RowNumbers
from calib.api.measurements import Data
from calib.api.public import given, public
from calib.measurements.tables.options import Source
from calib.models import latex, syntax, user
from calib.models.catalogue import NAMED
from calib.models.declaration import Model as Declaration
from calib.models.description import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from sympy import Equality, Expr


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
    def expression(self) -> "Expr":
        """The response as one SymPy expression."""
        return syntax.with_piecewise(self._declaration.expression)

    def to_dict(self) -> dict[str, Any]:
        """What `calib models NAME --json` prints."""
        return describe(self._declaration)

    @public
    def predict(
        self,
        points: Data | None = None,
        *,
        preset: str | None = None,
        fix: Pairs | None = None,
        set: Pairs | None = None,
        column: Pairs | None = None,
        where: Pairs | None = None,
        exclude: RowNumbers | None = None,
        sheet: str | int | None = None,
        skip_hidden: bool | None = None,
        psd: PathLike | None = None,
        psd_record: str | int | None = None,
        base_fluid: Source | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        **conditions: ArrayLike,
    ) -> "DataFrame":
        """Predict with the published constants. Warnings are in the frame's `attrs`.

        Parameters
        ----------
        points
            A table of conditions, in any form that data takes.
        **conditions
            Inputs by name, such as phi=[0.01, 0.02] or T="30 degC". A number is in SI, so T is
            in kelvin and phi a fraction; a formula's own column keeps its unit.
        fix
            Constants to replace, as in {"eta": 3}.

        Examples
        --------
        >>> import calib
        >>> calib.model("einstein").predict(phi=[0.01, 0.02])["value"].round(3).tolist()
        [1.025, 1.05]
        """
        chosen = given(locals(), (*READ_KEYWORDS, "preset", "fix"))
        points, chosen = predictions.with_conditions(points, chosen, conditions, self._declaration)
        return predictions.to_frame(predictions.from_model(self._declaration, points, chosen))

    @public
    def export(
        self,
        to: str,
        path: PathLike | None = None,
        *,
        set: Pairs = (),
        solver: bool = False,
        preset: str | None = None,
        fix: Pairs = (),
    ) -> str | bytes:
        """A coefficient file of the published constants, marked as uncalibrated (bytes for xlsx).

        Parameters
        ----------
        to
            The format, such as "python" or "fluent".
        path
            A file to write it to as well.
        set
            Inputs to fix, as in {"d_p": "47 nm"}; implies `solver`.
        solver
            Give the property itself from T and phi, with the base fluid built in.
        preset
            Another published set of constants.
        fix
            Constants to replace, as in {"eta": 3}.
        """
        from calib.api.fits import Fit

        chosen = {"set": set, "preset": preset, "fix": fix}
        artifact = predictions.as_it_stands(self._declaration, chosen)[0]
        return Fit(artifact).export(to, path, set=set, solver=solver)

    @public
    def plot(
        self,
        path: PathLike | None = None,
        *,
        set: Pairs = (),
        preset: str | None = None,
        fix: Pairs = (),
        x: str | None = None,
        absolute: bool = False,
        width: str | float | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """The published curve over its stated range, marked as uncalibrated.

        Parameters
        ----------
        path
            A .png, .svg or .pdf file to write it to as well, or a .csv for its numbers.
        set
            The other conditions, as in {"T": "30 degC"}.
        preset
            Another published set of constants.
        fix
            Constants to replace, as in {"eta": 3}.
        x
            The condition along the axis; phi by default.
        """
        from calib.report import curves, figures
        from calib.report.series import Choices

        chosen, choices = (
            {"set": set, "preset": preset, "fix": fix},
            Choices(x, None, None, absolute, width),
        )
        artifact, table = predictions.as_it_stands(self._declaration, chosen)
        drawing = curves.uncalibrated_drawing(artifact, table, choices)
        return figures.drawn(drawing, choices, artifact.notices, path, ax)


ModelLike = PathLike | Model


def declaration_of(model: Any) -> Declaration:
    return model._declaration if isinstance(model, Model) else user.resolve(model)


@public
def model(
    source: "ModelLike | Equality",
    *,
    name: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    inputs: Mapping[str, str] | None = None,
    definitions: Mapping[str, str] | None = None,
    domain: Sequence[str] | None = None,
    validity: Mapping[str, Any] | None = None,
    citation: str | None = None,
) -> Model:
    """A model by name, formula or TOML path. With keywords, `source` is the formula to declare.

    Parameters
    ----------
    source
        A catalogue name, a formula, the path of a TOML file, or a SymPy equation.
    name
        What to call it.
    parameters
        Each one's value, or a dict of value, unit, bounds, prior, free and meaning.
    inputs
        The unit in which the formula takes each input; SI by default.
    definitions
        Names that the formula uses, each with its own formula.
    domain
        Inequalities outside which there is no number.
    validity
        The range of each input that the source vouches for.
    citation
        Where the formula comes from.

    Examples
    --------
    >>> import calib
    >>> calib.model("mu_r = 1 + a*phi", parameters={"a": 4}).predict(phi=0.01)["value"].item()
    1.04
    """
    own = {"name": name, "parameters": parameters, "inputs": inputs, "definitions": definitions}
    own |= {"domain": domain, "validity": validity, "citation": citation}  # type: ignore[dict-item]
    fields: dict[str, Any] = {key: value for key, value in own.items() if value is not None}
    return Model(user.declare(source, **fields) if fields else declaration_of(source))


def model_names() -> list[str]:
    """The names of the published correlations, then of the flow curves and temperature laws.

    Examples
    --------
    >>> import calib
    >>> calib.model_names()[:2]
    ['einstein', 'brinkman']
    """
    return list(NAMED)
