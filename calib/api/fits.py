"""A fit, and `calib.load`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast, overload

from numpy.typing import ArrayLike

from calib import options as opt
from calib.analysis.describing import rounding, wording
from calib.analysis.describing.summary import fit_json
from calib.analysis.predicting import residuals
from calib.api import predictions
from calib.api.keywords import fit_options, values_for, workers_of
from calib.api.measurements import Data, frame_of, table_from
from calib.api.public import public, public_with, this_call
from calib.artifacts.artifact import Artifact
from calib.artifacts.files import write_whole
from calib.artifacts.recording import strict
from calib.artifacts.store import Store
from calib.errors import InputError
from calib.notices import Notice
from calib.options import PathLike
from calib.results.answers import SensitivityJson, SuggestionsJson
from calib.results.fits import DiffJson, FitJson, VerifyJson

if TYPE_CHECKING:
    from arviz import InferenceData
    from lmfit.minimizer import MinimizerResult
    from matplotlib.figure import Figure
    from numpy import float64
    from numpy.typing import NDArray
    from pandas import DataFrame


class Fit:
    """A calibration. It is in memory only, until `save`."""

    def __init__(self, artifact: Artifact) -> None:
        self._artifact = artifact

    def __repr__(self) -> str:
        texts = rounding.printed(self._artifact)
        values = ", ".join(f"{name}={texts[name]}" for name in self._artifact.free)
        warnings = len(self._artifact.record.warnings)
        return f"<Fit {self._artifact.title}: {values}; {warnings} warning(s)>"

    def _repr_html_(self) -> str:
        from calib.report.pages import fit_snippet

        return fit_snippet(self._artifact)

    @property
    def ref(self) -> str | None:
        """'name@version', once saved."""
        return self._artifact.ref

    @property
    def path(self) -> Path | None:
        return self._artifact.path

    @property
    def coefficients(self) -> dict[str, float]:
        """The fitted values, with the fixed constants."""
        return self._artifact.values

    @property
    def intervals(self) -> dict[str, tuple[float | None, float | None]]:
        """The 95 % interval of each fitted coefficient. An end that is not known is None."""
        entries = self._artifact.record.parameters
        return {name: (entries[name].low, entries[name].high) for name in self._artifact.free}

    @property
    def warnings(self) -> list[Notice]:
        """Each has a `code`, a `message`, a `place` and `remedies`, as an error has."""
        return list(self._artifact.record.warnings)

    def to_dict(self) -> FitJson:
        """The fit as plain data."""
        return fit_json(self._artifact)

    @public
    def save(self, name: str, store: opt.Store = None, *, no_data: opt.NoData = False) -> "Fit":
        """Save as the next version of `name`, and return this fit, which now has a `ref`.

        Parameters
        ----------
        name
            Letters, digits, dots, hyphens and underscores.
        """
        artifact = self._artifact.without_data() if no_data else self._artifact
        self._artifact = Store(store).save(artifact, name)
        return self

    def summary(self) -> str:
        """The verdict, the coefficients and the statistics, as text to print."""
        return wording.in_words(self._artifact)

    @overload
    def predict(
        self, points: Data | None = None, **options: Unpack[opt.ReadKeywords]
    ) -> "DataFrame": ...
    @overload
    def predict(self, points: Data | None = None, **conditions: Any) -> "DataFrame": ...
    @public_with(opt.ReadKeywords)
    def predict(self, points: Data | None = None, **conditions: object) -> "DataFrame":
        """Values and 95 % bands in SI, one row for each point. Warnings are in the frame's `attrs`.

        Parameters
        ----------
        points
            A table of conditions, in any form that data takes.
        **conditions
            Inputs by name, such as phi=[0.01, 0.02] or T="30 degC". A number is in SI, so T is
            in kelvin and phi a fraction; a formula's own column keeps its unit.

        Examples
        --------
        >>> import calib
        >>> fit = calib.fit("y = a*x + b", {"x": [1, 2, 3, 4], "y": [2, 4, 4, 6]}, method="lsq")
        >>> fit.predict(x=[1.5, 2.5])["value"].round(2).tolist()
        [2.8, 4.0]
        """
        points, options = predictions.with_conditions(points, conditions, self._artifact.model)
        return predictions.to_frame(predictions.from_fit(self._artifact, points, options))

    @public
    def sample(
        self,
        points: Data | None = None,
        n: int = 1000,
        *,
        seed: opt.Seed = 0,
        absolute: bool = False,
        scatter: bool = True,
        set: opt.Set = None,
        base_fluid: opt.Datasheet = None,
        **conditions: ArrayLike,
    ) -> "NDArray[float64]":
        """Random new measurements, as an array (n, points), spread like `new_low` to `new_high`.

        Each row is one possible experiment. Its points share the errors of the coefficients, the
        discrepancy and the base fluid, and those of one sample share that batch's error too.
        An array carries no warnings, so read those of `predict` for the same points.

        Parameters
        ----------
        points
            A table of conditions, as for `predict`. A `sample` column says which are one batch;
            otherwise those are that share their materials, size and concentration.
        n
            How many experiments to draw.
        absolute
            Give the property itself in SI, and not its ratio to the base fluid.
        scatter
            False leaves out the error of each reading, which gives what the batch truly has.
        **conditions
            Inputs by name, as for `predict`.

        Examples
        --------
        >>> import calib
        >>> fit = calib.fit("y = a*x + b", {"x": [1, 2, 3, 4], "y": [2, 4, 4, 6]}, method="lsq")
        >>> fit.sample({"x": [1.5, 2.5]}, 500).shape
        (500, 2)
        """
        from calib.analysis.predicting.new_measurements import sample

        given = {"set": set, "base_fluid": base_fluid, **conditions}
        keywords = {name: value for name, value in given.items() if value is not None}
        points, options = predictions.with_conditions(points, keywords, self._artifact.model)
        table = predictions.points_for(self._artifact, points, options)
        return sample(self._artifact, table, n, seed or 0, absolute, scatter)

    def residuals(self) -> "DataFrame":
        """One row for each fitted row: its conditions in SI, `measured`, the formula's `value`,
        the corrected `best`, `deviation_percent` of `value` from `measured`, and `read_from`."""
        return frame_of(residuals.residuals(self._artifact), self._artifact.model.columns)

    def anova(self) -> "DataFrame":
        """The classical analysis of variance: a row for `model`, each term and `residual`, and with
        replicates for `lack of fit` and `pure error`. The frame's `attrs` hold `r2`, `adjusted_r2`,
        `predicted_r2` and the warnings."""
        import pandas as pd

        from calib.analysis.describing.anova import anova

        found = anova(self._artifact)
        frame = pd.DataFrame(found.sources).set_index("name").rename_axis("source")
        frame.attrs = {name: getattr(found, name) for name in ("r2", "adjusted_r2", "predicted_r2")}
        frame.attrs |= dict(found.notices.to_dict().items())
        return frame

    @public
    def tables(self, path: PathLike) -> None:
        """Write the coefficients, the statistics and the rows as tables for a paper.

        Parameters
        ----------
        path
            A file that ends in .xlsx or .tex; or in .csv, for the rows alone.
        """
        from calib.export.plan import plain_plan
        from calib.report import tables

        if tables.check_suffix(path) == ".csv":
            residuals.rows_of(self._artifact, "a table of its rows")
        about = plain_plan(self._artifact).provenance()
        found, remarks = tables.fit_tables(self._artifact)
        tables.write(found, [*about, *remarks], path)

    @public
    def update(
        self, data: Data, *, replace: opt.Replace = False, **options: Unpack[opt.UpdateKeywords]
    ) -> "Fit":
        """A new fit with more measurements, or with mended ones.

        Fit options that are not given stay as they were. Reading options apply to `data` alone.

        Parameters
        ----------
        data
            The new rows, in any form that `fit` takes.
        replace
            `data` is now the whole table, and the earlier rows are dropped.

        Examples
        --------
        >>> import calib
        >>> fit = calib.fit("y = a*x", {"x": [1, 2, 3], "y": [2.1, 3.9, 6]}, method="lsq")
        >>> fit.update({"x": [4], "y": [8.1]}).to_dict()["n"]
        4
        """
        from calib.analysis.updating.adding import update_fit
        from calib.analysis.updating.replacing import replace_rows

        parent = self._artifact
        table = table_from(data, options, [parent.model], response=parent.model.response)
        label = f"added to {parent.title}"
        if isinstance(data, str | os.PathLike) and data != "-":
            label = Path(data).stem
        settings, workers = fit_options(options, parent.options), workers_of(options)
        if replace:
            child = replace_rows(parent, table, settings, workers)
        else:
            child = update_fit(parent, table, label, settings, workers)
        description = options.get("description")
        return new_fit(child, parent.record.description if description is None else description)

    @public
    def export(
        self, to: str, path: PathLike | None = None, **options: Unpack[opt.ExportKeywords]
    ) -> str | bytes:
        """A coefficient file's content (bytes for xlsx).

        Parameters
        ----------
        to
            The format, such as "python" or "fluent". "settings" gives the options that reproduce
            the fit.
        path
            A file to write it to as well.
        """
        from calib.api.exports import exported

        partners = artifacts_of(
            cast("Fit | Sequence[Fit]", options.get("with_fit") or ()), "with_fit"
        )
        return exported(self._artifact, partners, to, path, options).content

    @public
    def plot(
        self,
        path: PathLike | None = None,
        *,
        kind: str = "fit",
        **options: Unpack[opt.PlotKeywords],
    ) -> "Figure":
        """A figure of this fit.

        Parameters
        ----------
        path
            An image file to write it to as well, or a .csv for its numbers.
        kind
            fit, parity, deviation, residuals, normal, surface, contour, base, corner or trace.
        """
        from calib.api.plots import choices_of
        from calib.report import figures

        choices = choices_of(options, [self._artifact.model])
        return figures.figure_of(self._artifact, kind, choices, path, options.get("ax"))

    @public
    def report(self, path: PathLike | None = None) -> str:
        """One self-contained HTML page.

        Parameters
        ----------
        path
            A file to write, chosen by its suffix: that page (.html), a Word file for a paper
            (.docx), its references (.bib), the tables (.xlsx, .tex, .csv) or the main figure.
        """
        from calib.report import pages, suffixes

        if path is not None and suffixes.of_fit(path) not in suffixes.PAGES:
            self._write_report(path)
            return pages.fit_page(self._artifact)
        page = pages.fit_page(self._artifact)
        if path is not None:
            write_whole(path, page)
        return page

    def _write_report(self, path: PathLike) -> None:
        from calib.report import methods, pages, suffixes, tables

        suffix = suffixes.of_fit(path)
        if suffix in suffixes.PAGES:
            write_whole(path, pages.fit_page(self._artifact))
        elif suffix == ".docx":
            from calib.report.word.paper import word_file

            write_whole(path, word_file(self._artifact))
        elif suffix == ".bib":
            write_whole(path, methods.bibtex(self._artifact))
        elif suffix in tables.SUFFIXES:
            self.tables(path)
        else:
            self.plot(path)

    @public
    def suggest(self, **options: Unpack[opt.SuggestKeywords]) -> SuggestionsJson:
        """What to measure next."""
        from calib.analysis.planning.suggestion import suggest

        ranges = values_for([self._artifact.model], options, "range")
        region = values_for([self._artifact.model], options, "over")
        target, count = options.get("target"), options.get("count") or 5
        return strict(suggest(self._artifact, ranges, region, target, count, options.get("study")))

    @public
    def sensitivity(self, *, set: opt.Set = ()) -> SensitivityJson:
        """Which inputs move the result and its uncertainty.

        Parameters
        ----------
        set
            The point, as in {"phi": "2 %", "d_p": "47 +- 5 nm"}. A condition left out is taken
            from the middle of its calibrated range.
        """
        from calib.analysis.planning.sensitivity import sensitivity

        model = self._artifact.model
        table = table_from(None, {"set": set}, [model], names=model.inputs, points=True)
        return strict(sensitivity(self._artifact, table))

    @public
    def diff(self, newer: "Fit") -> DiffJson:
        """How two fits differ in coefficients, data and settings.

        Parameters
        ----------
        newer
            The fit to compare this one with.
        """
        from calib.analysis.updating.versions import difference

        return strict(difference(self._artifact, artifacts_of(newer, "diff")[0]))

    @public
    def verify(self, *, refit: opt.Refit = False) -> VerifyJson:
        """Check the saved files, and optionally fit them again. Raises ArtifactError on failure."""
        from calib.analysis.updating.versions import verified

        if self.path is None:
            raise InputError(
                "Only a saved fit can be verified. Call .save(name) first.", "not-applicable"
            )
        return verified(self.path, refit)

    @public
    def to_arviz(self, *, log_likelihood: bool | None = None) -> "InferenceData":
        """The posterior, with one chain for each independent ensemble; a DataTree under ArviZ 1.

        Parameters
        ----------
        log_likelihood
            Whether to add each row's, which `az.loo` needs. By default it is added where rows
            are independent; otherwise `posterior.attrs["no_loo"]` says why not, and True raises
            that as an error.
        """
        from calib.api import interchange

        return interchange.to_arviz(self._artifact, log_likelihood)

    def to_lmfit(self) -> "MinimizerResult":
        """An lmfit MinimizerResult, whose `params` hold values, errors and correlations.

        Its residuals are unweighted, and so are the `aic` and `bic` that follow from them.
        """
        from calib.api import interchange

        return interchange.to_lmfit(self._artifact)


def new_fit(artifact: Artifact, description: str) -> Fit:
    """Its warnings' remedies suit the call that made it."""
    warnings = artifact.notices.each(this_call().suited).warnings
    return Fit(artifact.amended(description=description, warnings=warnings))


def artifacts_of(fits: Fit | Sequence[Fit], option: str) -> list[Artifact]:
    found = list(fits) if isinstance(fits, list | tuple) else [fits]
    if not all(isinstance(fit, Fit) for fit in found):
        raise InputError(
            f"{option} takes fits. Open a saved one with calib.load(name).", "wrong-type"
        )
    return [fit._artifact for fit in found if isinstance(fit, Fit)]


@public
def load(ref: PathLike, store: opt.Store = None) -> Fit:
    """Open a saved fit by 'name', 'name@3' or path. Its checksums are checked.

    Parameters
    ----------
    ref
        That name or path.

    Examples
    --------
    >>> import calib
    >>> calib.load("reference-conductivity").coefficients["A"]
    0.135
    """
    return Fit(Store(store).load(ref))
