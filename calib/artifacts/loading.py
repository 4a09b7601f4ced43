"""Open a saved version. Only three fixed file names are read, and nothing in them is run."""

import json
from pathlib import Path
from typing import Any

from calib.advice import Place
from calib.artifacts import line_endings, posterior_file, rows
from calib.artifacts.artifact import (
    DATA_FILE,
    POSTERIOR_FILE,
    RECORD_FILE,
    Artifact,
    content_checksum,
    materials_of,
    model_of,
    sha256,
)
from calib.artifacts.schema import SCHEMA_VERSION, Record, RowSummary
from calib.artifacts.summaries import centre
from calib.errors import ArtifactError, InputError
from calib.quantities import QUANTITIES

_MOST_BYTES = 1_000_000_000


def _damaged(folder: Path, why: str) -> ArtifactError:
    return ArtifactError(
        f"The fit in {folder} is damaged: {why}. Restore it from a copy, or fit the data again.",
        "damaged-fit",
        place=Place(str(folder)),
    )


def _read(folder: Path, name: str) -> bytes:
    path = folder / name
    try:
        if path.is_symlink():
            raise _damaged(folder, f"{name} is a link to somewhere else")
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            raise _damaged(folder, f"{name} is missing")
        return path.read_bytes()
    except OSError as error:
        raise ArtifactError(
            f"Cannot read {path}: {error.strerror}.", "unreadable-file", place=Place(str(path))
        ) from None


def _as_saved(folder: Path, name: str, checksum: str) -> bytes:
    """The very bytes that were saved, so that labels and row hashes are the same everywhere."""
    content = _read(folder, name)
    for original in line_endings.csv_originals(content) if name == DATA_FILE else [content]:
        if sha256(original) == checksum:
            return original
    if line_endings.is_converted_hdf5(content):
        raise _damaged(
            folder,
            f"{name} is binary, but its line endings were converted as if it were text. If it is "
            "kept in git, add the line `*.nc binary` to .gitattributes and commit the original",
        )
    raise _damaged(folder, f"{name} does not match its checksum, so it was changed")


def _check_consistent(record: Record) -> None:
    model, free = model_of(record), record.covariance.names
    _ = model.expression, model.margins
    declared = [parameter.name for parameter in model.parameters]
    linear, summary = record.linearisation, record.summary
    parts: list[list[Any]] = [linear.log, linear.root]
    if isinstance(summary, RowSummary):
        version = max(record.schema_version, 3)
        parts += [summary.to_peak, summary.plain, summary.followed, summary.response]
        if step := summary.gls_step:
            parts += [step.mean, step.gradient, step.root]
    elif summary:
        version = 2
        parts += [summary.prior_sd, summary.shift]
    else:
        version = 1
        parts += [linear.information, linear.offset]
    if not (
        sorted(declared) == sorted(record.parameters)
        and set(declared) <= set(model.names)
        and sorted(free) == sorted(name for name in declared if record.parameters[name].free)
        and all(name in (*QUANTITIES, *model.columns) for name in (*model.inputs, model.response))
        and all(len(part) == len(centre(record)) for part in parts)
        and record.schema_version == version
    ):
        raise ValueError("its parts do not match one another")


def load_record(folder: Path) -> Record:
    try:
        document = json.loads(_read(folder, RECORD_FILE))
        version = document["schema_version"]
        if isinstance(version, int) and version > SCHEMA_VERSION:
            raise ArtifactError(
                f"The fit in {folder} has schema version {version}, newer than the "
                f"{SCHEMA_VERSION} that this calib reads. Upgrade calib.",
                "newer-format",
                place=Place(str(folder)),
            )
        if document["checksums"][RECORD_FILE] != content_checksum(document):
            raise _damaged(folder, f"{RECORD_FILE} does not match its checksum, so it was changed")
        return Record.model_validate(document)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, InputError) as error:
        detail = " ".join(str(error).splitlines()[:3])[:200]
        raise _damaged(folder, f"{RECORD_FILE} is not a valid record ({detail})") from None


def load_version(folder: Path) -> Artifact:
    record = load_record(folder)
    contents = {}
    for name in record.checksums.keys() - {RECORD_FILE}:
        if name not in (DATA_FILE, POSTERIOR_FILE):
            raise _damaged(folder, f"{RECORD_FILE} lists the foreign file {name!r}")
        contents[name] = _as_saved(folder, name, record.checksums[name])
    data = draws = steps = None
    try:
        _check_consistent(record)
        _ = Artifact(record).summary
        if DATA_FILE in contents:
            about = record.data
            data = rows.from_csv(
                contents[DATA_FILE],
                model_of(record),
                about.columns,
                about.given,
                materials_of(record),
            )
        if POSTERIOR_FILE in contents:
            scales = (
                record.noise.scatter,
                *record.noise.groups.values(),
                *record.noise.terms.values(),
            )
            names = [*record.covariance.names, *(s.name for s in scales if s and s.prior)]
            draws, steps = posterior_file.decode(contents[POSTERIOR_FILE], names)
    except (ValueError, OSError, KeyError, AttributeError, InputError) as error:
        raise _damaged(folder, str(error).rstrip(".")) from None
    return Artifact(record, data, draws, folder, steps)
