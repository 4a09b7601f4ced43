"""`calib.merit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from calib import options as opt
from calib.analysis.coolants import merit_wording
from calib.analysis.coolants.merit import AXES, FLOWS, Merits, merits
from calib.api.fits import Fit, artifacts_of
from calib.api.keywords import values_for
from calib.api.measurements import frame_of
from calib.api.public import public, this_call
from calib.artifacts.files import write_whole
from calib.artifacts.recording import strict
from calib.errors import InputError
from calib.measurements.settings import fixed_and_axes
from calib.options import PathLike
from calib.results.answers import MeritJson

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Merit:
    """Heat transfer with a nanofluid over that with its base fluid, against T and phi."""

    def __init__(self, found: Merits) -> None:
        self._merits = found

    def __repr__(self) -> str:
        return "\n".join(
            f"{flow.capitalize()}: {merit_wording.verdict(self._merits, flow)}" for flow in FLOWS
        )

    def to_dict(self) -> MeritJson:
        """The verdict and every point, as plain data."""
        return strict(merit_wording.to_dict(self._merits))

    def to_frame(self) -> "DataFrame":
        """One row for each point, in SI. Warnings are in the frame's `attrs`."""
        grid, share = self._merits.shown, self._merits.share
        arrays = {"T": grid.T[:, None] + 0 * grid.shares, share: grid.shares + 0 * grid.T[:, None]}
        for flow, figure in grid.figures.items():
            arrays |= {f"{flow}_{key}".removesuffix("_value"): a for key, a in figure.items()}
        columns = {name: array.ravel() for name, array in (arrays | grid.ratios).items()}
        frame = frame_of({**columns, "in_range": grid.in_range.ravel()}, {})
        frame.attrs = dict(self._merits.notices.to_dict().items())
        return frame

    @public
    def plot(self, path: PathLike | None = None, *, width: opt.Width = None) -> "Figure":
        """The figures with their 95 % bands. A dot marks the best concentration.

        Parameters
        ----------
        path
            An image file to write it to as well, or a .csv for the table.
        """
        from calib.report import figures, style
        from calib.report.merits import merit_figure

        if path is not None and Path(path).suffix.lower() == ".csv":
            write_whole(path, self.to_frame().to_csv(index=False))
            path = None
        with style.styled():
            figure = merit_figure(self._merits, width)
            return figures.save(style.mark_if_synthetic(figure, self._merits.notices), path)


@public
def merit(*fits: Fit, set: opt.Conditions = (), base_fluid: opt.Datasheet = None) -> Merit:
    """Whether a nanofluid beats its base fluid, in laminar and in turbulent flow.

    Parameters
    ----------
    *fits
        One of viscosity and one of conductivity. Fits of density and heat capacity may follow;
        otherwise the mixing rules give those.
    set
        Conditions, as in {"d_p": "40 nm"}. T and phi may be ranges, as in "20:10:60 degC", and
        by default span what the fits share.

    Examples
    --------
    >>> import calib
    >>> synthetic = {"phi [%]": [1, 2, 3], "mu_r": [1.2, 1.41, 1.6], "k_r": [1.03, 1.06, 1.09]}
    >>> rows = calib.read(synthetic, set={"particle": "Al2O3", "fluid": "water", "T": "25 degC"})
    >>> fits = [calib.fit(model, rows, method="lsq") for model in ("einstein", "maxwell")]
    >>> calib.merit(*fits).to_dict()["verdict"]["turbulent"]
    'a loss at every concentration.'
    """
    if not (artifacts := artifacts_of(fits, "merit")):
        raise InputError(
            "merit needs a fit of viscosity and one of conductivity. Pass both.",
            "incompatible-fits",
        )
    models = [artifact.model for artifact in artifacts]
    names = [name for model in models for name in model.names]
    found = merits(
        artifacts, *fixed_and_axes(values_for(models, {"set": set}), names, base_fluid, AXES)
    )
    return Merit(replace(found, notices=found.notices.each(this_call().suited)))
