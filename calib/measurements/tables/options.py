"""What the user may say about how a table is read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Union

from calib.errors import choose
from calib.measurements.files.sources import PathLike
from calib.measurements.tables.exclusions import Exclusion
from calib.measurements.tables.headers import matching_columns

if TYPE_CHECKING:
    from pandas import DataFrame

Source = Union[PathLike, "DataFrame", Mapping[str, Any]]  # pandas is loaded only when needed.
_MARKS = {"point": ".", "comma": ","}
ALL_SHEETS = "all"
SHEET = "sheet"  # The column that names each row's table.


@dataclass(frozen=True)
class ReadOptions:
    """The reading options, and four hints from the caller.

    `names` are a formula's names, which may be headers, and `response` is what it gives. `points`
    marks conditions to predict at. `browsing` reads the first of several tables instead of asking
    which.
    """

    set: Mapping[str, str] = field(default_factory=dict)
    column: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    exclude: Sequence[Exclusion] = ()
    sheet: str | None = None
    skip_hidden: bool = False
    psd: PathLike | None = None
    psd_record: str | None = None
    base_fluid: Source | None = None
    decimal: str | None = None
    encoding: str | None = None
    names: Collection[str] = ()
    response: str = ""
    points: bool = False
    browsing: bool = False

    @property
    def mark(self) -> str:
        """The decimal mark that --decimal states, if any."""
        return _MARKS[choose(self.decimal, _MARKS, "--decimal")] if self.decimal else ""

    def flags(self) -> tuple[tuple[str, str], ...]:
        """Those without which a file would give other numbers, and no warning of it."""
        return (
            *(("--set", f"{name}={text}") for name, text in self.set.items()),
            *(("--column", f"{header}={name}") for header, name in self.column.items()),
            *(("--where", condition) for condition in self.where),
        )

    def targets(self, headers: list[str]) -> dict[int, str]:
        """What --column makes of these headers, by place."""
        return {p: to for key, to in self.column.items() for p in matching_columns(headers, key)}
