"""Every option, declared once: its type, and what it does.

The Python keywords and their help, the command line's flags, and the keys of settings and study
files are all made from these. None always means the default. It imports little, for speed.
"""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    TypedDict,
    Union,
    get_args,
    get_origin,
)

from calib.progress import Progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

PathLike = str | os.PathLike[str]
Names = str | Collection[str]
Pairs = str | Collection[str] | Mapping[str, Any]
RowNumbers = str | int | Collection[str | int]
Source = Union[PathLike, "DataFrame", Mapping[str, Any]]  # pandas is loaded only when needed.

IMAGE_SUFFIXES = (".png", ".svg", ".pdf", ".tif", ".tiff", ".eps")
PLOT_KINDS = (
    *("fit", "parity", "deviation", "base", "residuals", "corner", "trace"),
    *("surface", "contour", "normal"),
)


@dataclass(frozen=True)
class Option:
    """`form` shows how a value is written. A whole number lies from `least` to `most`."""

    help: str
    form: str = ""
    least: int = 0
    most: int | None = None


Set = Annotated[Pairs | None, Option('A value for every row, such as "d_p=47 nm".', "NAME=VALUE")]
Datasheet = Annotated[
    Source | None, Option("A table of the base fluid's properties against T.", "FILE")
]
Seed = Annotated[int | None, Option("Random seed; 0 by default.")]
Preset = Annotated[str | None, Option("Another published set of constants.", "NAME")]
Fix = Annotated[
    Pairs | None, Option("Hold a parameter at its published value, or at VALUE.", "NAME[=VALUE]")
]
Store = Annotated[PathLike | None, Option("The folder of saved fits; ./fits by default.", "DIR")]
NoData = Annotated[bool, Option("Save only hashes of the rows.")]
Width = Annotated[
    str | float | None,
    Option("The plot's width: single or double column, or millimetres.", "WIDTH"),
]
Kind = Annotated[str, Option(f"Which plot: {', '.join(PLOT_KINDS)}.", "KIND")]
By = Annotated[Names | None, Option("Fit each level of a column separately.", "COLUMN")]
Shared = Annotated[
    Names | None, Option("Parameters that are common to all levels, as in a,b.", "NAME")
]
Description = Annotated[str | None, Option("Words to keep with the fit, such as a credit.", "TEXT")]
Which = Annotated[
    str | None, Option("Which property, such as viscosity, if there are several.", "NAME")
]
Replace = Annotated[bool, Option("The data are now the whole table, as after mending it.")]
Published = Annotated[bool, Option("Score constants as they stand, without a refit.")]
Refit = Annotated[bool, Option("Also fit the saved rows again, and compare.")]
Conditions = Annotated[
    Pairs | None, Option('A condition; T and phi may be ranges, as in "phi=1:4 %".', "NAME=VALUE")
]


class ReadKeywords(TypedDict, total=False):
    set: Set
    base_fluid: Datasheet
    column: Annotated[
        Pairs | None, Option('How to read a column, such as "size=d_p [m]".', "HEADER=NAME")
    ]
    where: Annotated[
        Pairs | None, Option('Keep some rows, such as "particle=CuO" or "T<50 degC".', "CONDITION")
    ]
    exclude: Annotated[
        RowNumbers | None,
        Option("Leave out rows, numbered as messages number them, such as 7,12 or 7-12.", "ROWS"),
    ]
    sheet: Annotated[
        str | int | None, Option("The sheet or test to read: its name, its number, or all.", "NAME")
    ]
    skip_hidden: Annotated[bool | None, Option("Leave out the rows that a workbook hides.")]
    psd: Annotated[PathLike | None, Option("A particle size distribution.", "FILE")]
    psd_record: Annotated[
        str | int | None, Option("The record of that file to use: name, number, or mean.", "NAME")
    ]
    decimal: Annotated[
        Literal["point", "comma"] | None,
        Option("The decimal mark, if in doubt: point or comma.", "MARK"),
    ]
    encoding: Annotated[str | None, Option("The text encoding, if it is guessed wrongly.", "NAME")]
    settings: Annotated[
        PathLike | None,
        Option("A TOML file of reading and fitting options. Those given here override it.", "FILE"),
    ]


class NoiseKeywords(TypedDict, total=False):
    """Those that apply to any model."""

    method: Annotated[
        Literal["mcmc", "lsq"] | None,
        Option("mcmc or lsq; mcmc by default, except in a comparison or a proposal.", "METHOD"),
    ]
    weights: Annotated[
        Literal["equal", "gls"] | None,
        Option(
            "equal (the default) gives ordinary least squares, with each study counting equally; "
            "gls weights by the errors that rows share.",
            "KIND",
        ),
    ]
    noise: Annotated[
        Literal["relative", "absolute", "stated"] | None,
        Option("relative, absolute or stated.", "KIND"),
    ]
    robust: Annotated[bool | None, Option("Let rows that lie far off count for less.")]
    group: Annotated[
        str | None, Option("Rows that share an error: a column, auto or none.", "COLUMN")
    ]
    discrepancy: Annotated[
        Literal["auto", "none"] | None,
        Option(
            "auto learns what the formula misses, and is the default with groups; none does not.",
            "KIND",
        ),
    ]
    base: Annotated[
        Literal["own", "library"] | None,
        Option(
            "own fits the base fluid to the rows at phi = 0, and is the default if there are any; "
            "library ignores them.",
            "SOURCE",
        ),
    ]
    accuracy: Annotated[
        str | None,
        Option(
            "The instrument's stated limit, such as 2 %: an error common to a study's readings.",
            "PERCENT",
        ),
    ]
    seed: Seed


class ParameterKeywords(TypedDict, total=False):
    free: Annotated[
        Names | None, Option("Also fit a fixed constant, or an input such as k_p.", "NAME")
    ]
    fix: Fix
    start: Annotated[Pairs | None, Option("A starting value.", "NAME=VALUE")]
    bounds: Annotated[Pairs | None, Option("Limits for a parameter.", "NAME=LOW:HIGH")]
    prior: Annotated[
        Pairs | None, Option('A prior, such as "phi_m=normal(0.6,0.05)".', "NAME=PRIOR")
    ]
    intervals: Annotated[
        Literal["linear", "profile", "bootstrap"] | None,
        Option("For lsq: linear (the default), profile or bootstrap.", "KIND"),
    ]
    resamples: Annotated[int | None, Option("Bootstrap refits; 400 by default.", least=40)]
    max_steps: Annotated[int | None, Option("The most MCMC steps to take.", least=8)]


class WorkKeywords(TypedDict, total=False):
    jobs: Annotated[
        int | None,
        Option(
            "Processes to use, or 0 for one per core. That is the command line's default; Python's "
            "is 1."
        ),
    ]
    scheduler: Annotated[str | None, Option("The address of a Dask cluster to use.", "ADDRESS")]
    progress: Annotated[
        Progress | None,
        Option(
            "Called with a stage's name and the share of the whole that is done. Whatever it "
            "raises cancels the work."
        ),
    ]


class UpdateKeywords(ReadKeywords, NoiseKeywords, ParameterKeywords, WorkKeywords, total=False):
    description: Description


class FitKeywords(UpdateKeywords, total=False):
    preset: Preset


class CompareKeywords(ReadKeywords, NoiseKeywords, WorkKeywords, total=False):
    property: Which
    hold_out: Annotated[
        Literal["study", "sample", "row"] | None,
        Option("study, sample or row; the coarsest available by default.", "UNIT"),
    ]
    loo: Annotated[bool | None, Option("Also give PSIS-LOO, for independent rows.")]
    by: Annotated[
        str | None,
        Option("For published constants: the errors for each level of a column too.", "COLUMN"),
    ]
    fix: Annotated[
        Pairs | None, Option("Hold a constant, in each model that has it.", "NAME[=VALUE]")
    ]
    store: Store


class ProposeKeywords(ReadKeywords, NoiseKeywords, WorkKeywords, total=False):
    property: Which
    most: Annotated[
        int | None, Option("The most coefficients that a material may have.", least=1, most=5)
    ]
    description: Description


class ConstantKeywords(TypedDict, total=False):
    """For a model that is used without a fit."""

    preset: Preset
    fix: Annotated[Pairs | None, Option("For a model: replace a published constant.", "NAME=VALUE")]


class SolverKeywords(TypedDict, total=False):
    set: Annotated[
        Pairs | None,
        Option('Fix an input, such as "d_p=47 nm"; implies the form for a solver.', "NAME=VALUE"),
    ]
    solver: Annotated[
        bool | None,
        Option("Give the property itself from T and phi, with the base fluid built in."),
    ]


class ExportKeywords(SolverKeywords, total=False):
    with_fit: Annotated[
        object, Option("A fit of another property. The file then has all four.", "FIT")
    ]
    base_fluid: Annotated[
        Source | None,
        Option(
            "A datasheet in place of the fit's base fluid; implies the form for a solver.", "FILE"
        ),
    ]
    corrected: Annotated[
        bool | None, Option("Include what the formula misses; implies the form for a solver.")
    ]
    draws: Annotated[int | None, Option("Write this many random sets of coefficients.", least=1)]
    batch: Annotated[bool | None, Option("Give each draw the error of a new batch too.")]


class CurveKeywords(TypedDict, total=False):
    x: Annotated[str | None, Option("The condition along the plot's axis.", "NAME")]
    absolute: Annotated[
        bool | None, Option("Plot the property itself, not its ratio to the base fluid.")
    ]
    width: Width
    xlabel: Annotated[str | None, Option("Your own words for the x axis.", "TEXT")]
    ylabel: Annotated[str | None, Option("Your own words for the y axis.", "TEXT")]
    label: Annotated[str | None, Option("The correlation's name in the legend.", "TEXT")]
    log: Annotated[
        Literal["x", "y", "both", "none"] | None,
        Option("Logarithmic axes: x, y, both or none. By default, those over decades.", "AXES"),
    ]
    ax: Annotated["Axes | None", Option("Matplotlib axes to draw in.")]


class PlotKeywords(CurveKeywords, total=False):
    hue: Annotated[str | None, Option("The conditions that colours and markers tell apart.", "A,B")]
    panel: Annotated[
        str | None, Option("The conditions that get a panel for each level, or none.", "A,B")
    ]
    curves: Annotated[
        Names | None,
        Option(
            "The curves to draw: fit (the default), corrected, published, all or none. In a "
            "comparison, the models.",
            "A,B",
        ),
    ]
    bands: Annotated[
        Names | None,
        Option("The 95 % bands to draw: curve, new (for a new measurement), all or none.", "A,B"),
    ]
    replicates: Annotated[
        Literal["mean", "rows"] | None,
        Option("mean (the default) draws their mean and standard deviation; rows, each.", "HOW"),
    ]


class SuggestKeywords(TypedDict, total=False):
    range: Annotated[
        Pairs | None,
        Option('What can be measured: "T=20:80 degC", "particle=CuO,ZnO".', "NAME=RANGE"),
    ]
    over: Annotated[
        Pairs | None,
        Option("The region where predictions matter, written like the range.", "NAME=RANGE"),
    ]
    target: Annotated[
        Literal["coefficients", "prediction"] | None,
        Option(
            "coefficients, or prediction, which is the default where a region is given.", "WHAT"
        ),
    ]
    count: Annotated[
        int | None, Option("How many measurements to plan; 5 by default.", least=1, most=100)
    ]
    study: Annotated[str | None, Option("The known study whose laboratory will measure.", "NAME")]


class SearchKeywords(TypedDict, total=False):
    property: Annotated[
        str | None, Option("Only models of this property, such as viscosity.", "NAME")
    ]
    status: Annotated[
        str | None, Option("Only confirmed, as-printed or reconstructed forms.", "MARK")
    ]
    uses: Annotated[Names | None, Option("Only models with this input.", "INPUT")]
    search: Annotated[
        str | None, Option("Only models whose name, summary or source holds this.", "TEXT")
    ]


class ModelPredictKeywords(ReadKeywords, ConstantKeywords, total=False):
    pass


class ModelExportKeywords(SolverKeywords, ConstantKeywords, total=False):
    pass


class ModelPlotKeywords(CurveKeywords, ConstantKeywords, total=False):
    set: Set


Hints = dict[str, Any]


def hints_of(*groups: type) -> Hints:
    """Each keyword of these groups, with its declaration."""
    return {name: hint for group in groups for name, hint in group.__annotations__.items()}


def option_of(hint: Any) -> Option | None:
    return get_args(hint)[1] if get_origin(hint) is Annotated else None


def bare_type(hint: Any) -> Any:
    return get_args(hint)[0] if get_origin(hint) is Annotated else hint


def types_of(hint: Any) -> list[Any]:
    """The alternatives that a declaration allows, None aside."""
    hint = bare_type(hint)
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return [member for member in members if member is not NoneType]
