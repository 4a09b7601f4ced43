"""The JSON of a fit, of its versions, and of many fits."""

from typing import Any, Literal, TypedDict

from calib.results import NoticeJson, NoticesJson, Number, ReasonJson

Grade = Literal["good", "fair", "poor"]


class VerdictJson(TypedDict):
    grade: Grade
    text: str


class IntervalJson(TypedDict):
    low: Number
    high: Number


class ParameterJson(TypedDict):
    value: float
    mean: Number
    sd: Number
    low: Number
    high: Number
    published: Number
    free: bool
    identified: bool | None
    held: bool
    given_held: IntervalJson | None
    unit: str
    prior: str | None
    bounds: list[Number]


class NoiseJson(TypedDict):
    kind: str
    sigma: Number
    groups: dict[str, float]
    robust: bool
    accuracy: Number
    pattern: str
    terms: dict[str, float]


class DiagnosticsJson(TypedDict):
    converged: bool
    ess: Number
    tail_ess: Number
    r_hat: Number
    seconds: float
    steps: int | None
    walkers: int | None
    linearised: bool


class ParentJson(TypedDict):
    ref: str
    checksum: str
    approximate: bool


class BaseFluidJson(TypedDict):
    quantity: str
    unit: str
    fluid: str | None
    studies: list[str]
    form: str
    source: str | None
    rows: int
    scatter_percent: Number
    from_library_percent: Number
    library_uncertainty_percent: Number
    T: list[float] | None
    values: list[float]


class FitJson(NoticesJson):
    ref: str | None
    path: str | None
    model: str
    method: str | None
    weights: str | None
    n: int
    noise: NoiseJson
    description: str
    parent: ParentJson | None
    parameters: dict[str, ParameterJson]
    metrics: dict[str, Number]
    diagnostics: DiagnosticsJson
    verdict: VerdictJson | None
    outliers: dict[str, float]
    approximations: list[str]
    flow: str | None
    shared: list[str]
    base_fluid: list[BaseFluidJson]
    checksum: str
    excluded: list[str]
    discounted: dict[str, float]
    distributions: list[dict[str, float | str]]


class LevelJson(FitJson):
    level: str
    levels: dict[str, str]


class SkippedLevelJson(ReasonJson):
    level: str


class LevelsJson(TypedDict):
    by: str
    fits: list[LevelJson]
    skipped: list[SkippedLevelJson]


class VerifyJson(NoticesJson):
    ref: str | None
    ok: bool
    checksums: dict[str, str]
    refit_shift_in_sd: dict[str, float] | None


class ChangeJson(TypedDict):
    old: Any
    new: Any


class ShiftJson(TypedDict):
    old: Number
    new: Number
    old_sd: Number
    new_sd: Number
    shift: Number
    shift_in_sd: Number


class RowJson(TypedDict):
    place: str
    values: dict[str, float | str]


class ChangedRowJson(TypedDict):
    old: RowJson
    new: RowJson
    columns: list[str]


class RowChangesJson(TypedDict):
    added: list[RowJson]
    removed: list[RowJson]
    changed: list[ChangedRowJson]


class DataChangeJson(TypedDict):
    old_rows: int
    new_rows: int
    added: int
    removed: int
    changed: bool
    calibrated: dict[str, ChangeJson]
    rows: RowChangesJson | None
    excluded: ChangeJson


class DiffJson(TypedDict):
    old: str
    new: str
    parameters: dict[str, ShiftJson]
    data: DataChangeJson
    settings: dict[str, ChangeJson]
    metrics: dict[str, ChangeJson]


class VersionJson(TypedDict):
    ref: str
    name: str
    version: int
    path: str


class SavedJson(VersionJson):
    model: str
    method: str
    n: int
    md_percent: Number
    converged: bool
    created: str


class DamagedJson(VersionJson, ReasonJson):
    pass


class StoreJson(TypedDict):
    fits: list[SavedJson]
    damaged: list[DamagedJson]


class JobJson(TypedDict):
    """`errors` holds the messages of the `failures`."""

    name: str
    status: str
    ref: str | None
    converged: bool | None
    md_percent: Number
    files: list[str]
    errors: list[str]
    failures: list[NoticeJson]
    warnings: list[NoticeJson]


class RunJson(TypedDict):
    fits: list[JobJson]
