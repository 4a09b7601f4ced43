"""posterior.nc: the draws, in the layout that `arviz.from_netcdf` opens."""

import io
from collections.abc import Mapping, Sequence

import numpy as np

from calib.quantities import Floats

_MOST_DRAWS = 10_000_000
_STEPS_GROUP = "linearised"


def stored_name(name: str) -> str:
    """A parameter may be called `chain` or `draw`, but a variable may not."""
    return f"{name}_" if name in ("chain", "draw") else name


def encode(draws: Mapping[str, Floats], steps: Floats | None) -> bytes:
    """`steps` tie the draws that make the bands to the rest of the fit."""
    import h5netcdf

    buffer = io.BytesIO()
    sizes = dict(zip(("chain", "draw"), next(iter(draws.values())).shape, strict=True))
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = sizes
        group.attrs["inference_library"] = "emcee"
        for name, size in sizes.items():
            group.create_variable(name, (name,), data=np.arange(size, dtype=np.int32))
        for name, values in draws.items():
            group.create_variable(stored_name(name), ("chain", "draw"), data=values)
        if steps is not None:
            group = file.create_group(_STEPS_GROUP)
            group.dimensions = dict(zip(("band_draw", "unknown"), steps.shape, strict=True))
            group.create_variable("steps", tuple(group.dimensions), data=steps)
    return buffer.getvalue()


def decode(content: bytes, names: Sequence[str]) -> tuple[dict[str, Floats], Floats | None]:
    """The draws, and the steps if it has any.

    HDF5 can point at other files in three ways; none of them is followed.
    """
    import h5py

    def member(parent: h5py.Group, name: str) -> h5py.Dataset:
        if not isinstance(parent.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is missing or is a link")
        return parent[name]

    def numbers(group: h5py.Group, name: str) -> Floats:
        variable = member(group, name)
        if variable.external or variable.is_virtual or variable.size > _MOST_DRAWS:
            raise ValueError(f"{name} is not held in the file")
        return np.asarray(variable[...], dtype=np.float64)

    with h5py.File(io.BytesIO(content), "r") as file:
        draws = {name: numbers(member(file, "posterior"), stored_name(name)) for name in names}
        has_steps = file.get(_STEPS_GROUP, getlink=True) is not None
        steps = numbers(member(file, _STEPS_GROUP), "steps") if has_steps else None
    if len({values.shape for values in draws.values()}) > 1 or any(
        v.ndim != 2 for v in draws.values()
    ):
        raise ValueError("its variables differ in shape")
    return draws, steps
