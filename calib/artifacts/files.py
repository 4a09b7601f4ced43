"""Write files so that they are whole or absent, whatever interrupts the writing."""

import contextlib
import os
import uuid
from pathlib import Path

from calib.artifacts.artifact import DATA_FILE, POSTERIOR_FILE, RECORD_FILE
from calib.errors import ArtifactError


def write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Not every system can open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    target = Path(path)
    data = content.encode(errors="replace") if isinstance(content, str) else content
    in_a_version = target.parent.name[1:].isdigit() and (target.parent / RECORD_FILE).exists()
    if in_a_version and target.name in (RECORD_FILE, DATA_FILE, POSTERIOR_FILE):
        raise ArtifactError(
            f"{target} is part of a saved fit, which never changes. Write elsewhere."
        )
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            target.write_bytes(data)  # A pipe or a device must not be replaced.
            return target
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.parent / f".{uuid.uuid4().hex}.tmp"
        try:
            write_durably(draft, data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ArtifactError(
            f"Cannot write {target}: {error.strerror}. Choose another path."
        ) from None
    return target
