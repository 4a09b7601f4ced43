"""Refit nanofluid correlations to measurements, and say how far to trust the result.

The names in ``__all__`` are the public API. Subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from calib.errors import ArtifactError, CalibError, InputError

__version__ = "1.0.0"
