"""The content of fit.json: plain data, enough to predict without the catalogue.

This is a released format. A change that an old file would fail needs a new SCHEMA_VERSION and a
migration; a new field needs a default.
Files of earlier schemas open as they are; `legacy` holds what they need beyond that.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from calib.inference.options import FitOptions
from calib.inference.outcomes import Diagnostics, Metrics, Residuals
from calib.measurements.base_fluid.curves import BaseCurve
from calib.measurements.tables.table import Decision
from calib.models.spellings import Spelling
from calib.notices import Notice

SCHEMA_VERSION = 4

Matrix = list[list[float]]
Range = tuple[float, float]


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)


class Constant(Part):
    """A parameter as the model declares it. Null bounds are infinite."""

    name: str
    value: float | None
    unit: str
    bounds: tuple[float | None, float | None]
    prior: str | None
    free: bool
    meaning: str
    start: float | None = None


class MaterialPreset(Part):
    values: dict[str, float]
    meaning: str
    when: dict[str, str]
    validity: dict[str, Range]


class Formula(Part):
    """The model itself, in calib's formula language."""

    name: str
    formula: str
    definitions: dict[str, str]
    parameters: list[Constant]
    domain: dict[str, str]
    validity: dict[str, Range]
    materials: dict[str, tuple[str, ...]]
    presets: dict[str, MaterialPreset]
    columns: dict[str, str] = Field(description="Names used as they stood, with their units")
    spellings: dict[str, Spelling] = Field({}, description="Its own names for quantities")
    summary: str
    citation: str
    erratum: str
    notes: str
    status: Literal["confirmed", "as printed", "reconstructed", "standard", "user"]
    origin: Literal["catalogue", "declared", "formula", "surface", "proposal"]
    kinds: tuple[tuple[str, str], ...] = Field((), description="What material_a and so on select")


class Interval(Part):
    low: float | None
    high: float | None
    identified: bool


class Coefficient(Part):
    """`value` is the least-squares estimate; `low` and `high` bound a 95 % interval."""

    value: float
    mean: float | None
    sd: float | None
    low: float | None
    high: float | None
    published: float | None
    free: bool
    identified: bool | None
    unit: str
    prior: str | None
    bounds: tuple[float | None, float | None]
    held: bool = Field(False, description="Undetermined, and so kept at its published value")
    given_held: Interval | None = Field(
        None, description="Its 95 % interval if the held parameters are taken as fixed"
    )

    @property
    def quoted(self) -> Interval:
        """The interval that goes beside the value."""
        return self.given_held or Interval(
            low=self.low, high=self.high, identified=bool(self.identified)
        )


class Covariance(Part):
    names: list[str]
    matrix: list[list[float | None]]


class Linearisation(Part):
    """The fit near its optimum, in each free parameter or, where `log` says so, its logarithm."""

    log: list[bool]
    root: Matrix = Field(description="root times its transpose is the covariance")
    null: Matrix = Field(description="Columns are directions that nothing constrains")
    coverage_factor: float = Field(description="95 % half-width over standard deviation")
    information: Matrix = Field(
        [], description="Schema 1: chi-squared is |information dx - offset|^2"
    )
    offset: list[float] = []


class Scale(Part):
    """One source of noise. `reach` is the 95 % half-width of a new draw from it."""

    name: str
    value: float
    reach: float
    best: float
    log_sd: float | None
    prior: str | None


class KnownGroups(Part):
    """Schema 1: each outermost group's effect is mean + gradient dx, give or take sd."""

    labels: list[str]
    mean: list[float]
    sd: list[float]
    gradient: Matrix


class NoiseModel(Part):
    kind: Literal["relative", "absolute", "stated"]
    log: bool
    robust: bool
    scatter: Scale | None
    groups: dict[str, Scale] = Field(description="Outermost level first")
    group_counts: dict[str, int]
    terms: dict[
        Literal["setting", "offset", "steep", "slope", "discrepancy", "study_discrepancy"], Scale
    ] = {}
    typical_uncertainty: float | None
    known_groups: KnownGroups | None = None
    least_loading: float = Field(0.0, description="Schema 1: a floor on a group's effect")
    steep_loading: bool = Field(False, description="Schema 1: whether that outgrows the ratio")


class PowerLaw(Part):
    """The size of the enhancement, which the errors of groups and the discrepancies scale with."""

    intercept: float
    slopes: dict[str, float]
    ranges: dict[Literal["ln phi", "phi", "T", "ln d_p"], Range]


class KernelAxis(Part):
    name: str
    log: bool
    length: float = Field(gt=0)
    low: float
    high: float
    column: bool


class MaternKernel(Part):
    axes: list[KernelAxis]
    labels: tuple[str, ...]


class Knots(Part):
    """Rounded conditions, in units of the kernel's lengths, at which a discrepancy is held."""

    at: Matrix
    materials: list[str]


class Schema2Study(Part):
    label: str
    knots: Knots | None
    rows: Matrix = Field(
        description="Variance, residual, level, the Jacobian, the base fluid's weights, the "
        "study's knots, the shared knots"
    )


class Schema2Summary(Part):
    """As RowSummary, for a fit whose coefficients were a projection of its corrected curve."""

    scatter: float | None = Field(description="The scatter that the variances scale with, if any")
    plain_variance: float
    coverage_factor: float = Field(description="For the band of the corrected curve")
    prior_sd: list[float | None]
    shift: list[float] = Field(description="How far the studies' own terms move the coefficients")
    realised: float = Field(description="How far the studies lie off, over what their scales imply")
    loading: PowerLaw | None
    kernel: MaternKernel | None
    knots: Knots | None
    studies: list[Schema2Study] = Field(min_length=1)


class RotatedStudy(Part):
    """Each list of numbers has one for every rotated row. A matrix has such a list for each of its
    parameters, weights or knots."""

    label: str
    knots: Knots | None
    base_places: list[int] = Field(description="The base fluid's weights that move these rows")
    variance: list[float]
    residual: list[float]
    level: list[float]
    instrument: list[float]
    jacobian: Matrix
    plain_jacobian: Matrix
    base: Matrix
    own: Matrix
    shared: Matrix
    with_fit: Matrix = Field([], description="The errors' covariance with least squares")
    count: int = Field(0, ge=0, description="The nanofluid's rows that these stand for")
    sample_shares: Matrix = Field(
        [], description="Parts of the variance: a sample's error, offset, steep term and slope"
    )


class GeneralisedStep(Part):
    """From the reported coefficients to those of generalised least squares. It is `mean`, plus
    `gradient` times a step of the former and the common errors, plus `root` times normal ones."""

    mean: list[float]
    gradient: Matrix
    root: Matrix


class RowSummary(Part):
    """The linearised rows of each study, rotated into a few that carry all their information."""

    scatter: float | None = Field(description="The scatter that the variances scale with, if any")
    coverage_factor: float = Field(description="For the weights of the random terms")
    to_peak: list[float] = Field(description="The linearised step to where nothing is held")
    plain: list[float] = Field(description="The free parameters by plain least squares")
    followed: Matrix = Field(description="How much of each knot's function those could follow")
    common_errors: int = Field(ge=0, description="How many: the library's, then the instruments'")
    response: Matrix = Field(description="Their change for one sd of each common error")
    loading: PowerLaw | None
    kernel: MaternKernel | None
    knots: Knots | None
    studies: list[RotatedStudy] = Field(min_length=1)
    slope_axes: list[KernelAxis] = Field([], description="Along which each sample has a slope")
    gls_step: GeneralisedStep | None = None


class FluidSamples(Part):
    """Each further key, such as mu_bf, holds values at the temperatures T, or at the same relative
    places in its own range. Their logarithms are interpolated by one polynomial."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, tuple[float, ...]]

    source: str
    T_range: Range
    T_freeze: float | None
    d_bf: float | None
    T: tuple[float, ...] = Field(min_length=2, max_length=64)
    caveat: str
    uncertainty: dict[str, float] = Field({}, description="Relative, one standard deviation")
    ranges: dict[str, Range] = Field({}, description="Of the properties from a datasheet")
    uncertainty_by_T: dict[str, tuple[tuple[float, float], ...]] = Field(
        {}, description="Pairs of a temperature and an uncertainty, which counts where it is larger"
    )


class Properties(Part):
    fluids: dict[str, FluidSamples]
    particles: dict[str, dict[str, float]]
    curves: list[BaseCurve] = Field([], description="The base fluid of each study")
    edition: int = Field(1, description="Of the library, which supplies what is not stored here")


class Calibrated(Part):
    """The conditions that the rows covered, in SI. `constants` were the same on every row."""

    ranges: dict[str, Range]
    materials: dict[str, list[str]]
    constants: dict[str, float | str]
    poles: list[str] = Field(description="Inequalities that keep a user's formula finite")


class Rows(Part):
    """About the rows; data.csv holds them, unless the fit was saved without its data."""

    sha256: str
    columns: list[str]
    given: list[str] = Field(description="Columns that came from the user, not from a library")
    identity: list[str] = Field(description="Columns that, with the response, identify a row")
    fingerprints: str | None = Field(description="Row hashes, kept only in place of data.csv")
    reading: list[Decision]
    skipped: list[tuple[str, str]]
    discounted: dict[str, float]
    distributions: list[dict[str, float | str]]
    excluded: list[str] = Field([], description="The places of the rows that were left out")
    options: dict[str, JsonValue] = Field({}, description="The keywords that it was read with")


class Parent(Part):
    ref: str
    checksum: str
    approximate: bool = Field(description="Whether the parent's rows entered only in summary")


class GlobalFit(Part):
    """The fit of several levels at once, of which this is one."""

    n: int
    shared: list[str]
    others: list[tuple[str, float]] = Field(
        description="The other levels' own parameters, which follow this level's in the "
        "linearisation and the summary"
    )


class Record(Part):
    """A calibration saved by calib."""

    schema_version: Literal[1, 2, 3, 4] = 4
    name: str | None = None
    version: int | None = None
    created: str
    description: str = ""
    parent: Parent | None = None
    recipe: str | None = Field(None, description="Hash of the study-file entry that made the fit")
    model: Formula
    n: int
    parameters: dict[str, Coefficient]
    metrics: Metrics
    residuals: Residuals = Field(default_factory=Residuals)
    diagnostics: Diagnostics
    warnings: list[Notice]
    notes: list[str]
    routine_notes: list[str] = Field([], description="The notes that report only the expected")
    settings: FitOptions
    noise: NoiseModel
    calibrated: Calibrated
    covariance: Covariance
    linearisation: Linearisation
    properties: Properties
    data: Rows
    libraries: dict[str, str]
    summary: RowSummary | Schema2Summary | None = Field(None, description="Absent in schema 1")
    global_fit: GlobalFit | None = None
    checksums: dict[str, str] = Field(
        default_factory=dict,
        description="SHA-256 by file; fit.json's covers its other content, as compact sorted JSON",
    )

    @model_validator(mode="before")
    @classmethod
    def _with_weights(cls, document: Any) -> Any:
        """Before schema 4 there was no choice of weights."""
        if isinstance(document, dict) and document.get("schema_version") in (1, 2, 3):
            return {**document, "settings": {"weights": "gls", **document["settings"]}}
        return document


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Record.model_json_schema()}
