"""Where the example data and reference fits live, in a wheel or in a checkout."""

from pathlib import Path


def folder(name: str) -> Path:
    package = Path(__file__).resolve().parent
    packaged = package / "_bundled" / name
    return packaged if packaged.is_dir() else package.parent / name
