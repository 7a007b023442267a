"""The Earth's static gravity field."""

import dataclasses

import equinox as eqx
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from jaxtides.earth.arrays import as_real
from jaxtides.errors import InputError, require_choice
from jaxtides.series.archive import DATA_FOLDER, pack, unpack
from jaxtides.tides.permanent import TIDE_SYSTEMS

_KIND = "gravity field"


class GravityField(eqx.Module):
    """Normalised Stokes coefficients in the ITRF, indexed [degree, order]. C00 is ignored: the central term is GM.

    `tide_system` is `"tide_free"`, `"zero_tide"` or `"mean_tide"`.
    """

    gm_m3_s2: Float[Array, ""]
    radius_m: Float[Array, ""]
    cosine: Float[Array, "degree order"]
    sine: Float[Array, "degree order"]
    tide_system: str = eqx.field(static=True)

    def __init__(
        self, gm_m3_s2: ArrayLike, radius_m: ArrayLike, cosine: ArrayLike, sine: ArrayLike, tide_system: str
    ) -> None:
        require_choice("tide system", tide_system, TIDE_SYSTEMS)
        self.gm_m3_s2, self.radius_m, self.cosine, self.sine = map(as_real, (gm_m3_s2, radius_m, cosine, sine))
        self.tide_system = tide_system
        if self.cosine.ndim != 2 or self.cosine.shape != self.sine.shape or not 0 <= self.order <= self.degree:
            raise InputError("cosine and sine do not fit; give both the shape (degree + 1, order + 1), order ≤ degree.")

    @property
    def degree(self) -> int:
        return self.cosine.shape[-2] - 1

    @property
    def order(self) -> int:
        return self.cosine.shape[-1] - 1

    @property
    def coefficients(self) -> Complex[Array, "degree order"]:
        return (self.cosine + 1j * self.sine).at[0, 0].set(0)

    def truncated(self, degree: int, order: int | None = None, *, name: str = "given") -> "GravityField":
        """The field to `degree` and `order`, which defaults to the degree. `name` is for the error message."""
        order = degree if order is None else order
        if degree > self.degree:
            raise InputError(f"degree {degree} is more than the field {name} has ({self.degree}); lower it.")
        if not 0 <= order <= min(degree, self.order):
            raise InputError(f"order {order} does not go with degree {degree}; keep 0 ≤ order ≤ degree.")
        part = np.s_[: degree + 1, : order + 1]
        return dataclasses.replace(self, cosine=self.cosine[part], sine=self.sine[part])


def egm2008(degree: int, order: int | None = None) -> GravityField:
    """The built-in EGM2008 (Pavlis et al. 2008, tide-free), to degree 120 at most. `order` defaults to `degree`."""
    arrays = unpack(DATA_FOLDER / "egm2008.npz", _KIND)
    constants = arrays["gm_m3_s2"], arrays["radius_m"]
    field = GravityField(*constants, arrays["cosine"], arrays["sine"], str(arrays["tide_system"]))
    return field.truncated(degree, order, name="egm2008")


def field_to_bytes(field: GravityField, origin: str) -> bytes:
    """The file that `egm2008` reads."""
    return pack(_KIND, {"origin": origin, **{key.name: getattr(field, key.name) for key in dataclasses.fields(field)}})
