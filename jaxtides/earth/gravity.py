"""The Earth's gravity field, apart from the tides."""

import dataclasses
import itertools

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from jaxtides.core.archive import DATA_FOLDER, pack, unpack
from jaxtides.core.arrays import as_complex, as_real
from jaxtides.core.constants import YEAR_DAYS
from jaxtides.core.errors import InputError, require_choice
from jaxtides.earth.tide_systems import TIDE_SYSTEMS
from jaxtides.epochs.coverage import Coverage
from jaxtides.epochs.epoch import Epoch, as_epoch

_KIND = "gravity field"


class Variations(eqx.Module):
    """Terms that add to a field: coefficients times (constant, trend, cosine, sine) · `shapes`, each in an interval."""

    parts: Float[Array, "term 2 degree order"]  # C and S
    shapes: Float[Array, "term 4"]
    reference_mjd: Float[Array, " term"]
    cycles_a_year: Float[Array, " term"]
    intervals_mjd: Float[Array, "term 2"]
    spans_mjd: tuple[tuple[float, float], ...] = eqx.field(static=True)  # over which every coefficient is defined

    @property
    def coverage(self) -> Coverage:
        gaps = tuple((before[1], after[0]) for before, after in itertools.pairwise(self.spans_mjd))
        remedy = "choose another date, or a field that covers it"
        return Coverage("the gravity field", self.spans_mjd[0][0], self.spans_mjd[-1][1], remedy, gaps)

    @eqx.filter_jit
    def __call__(self, mjd: Float[Array, ""]) -> Float[Array, "2 degree order"]:
        starts, stops = np.transpose(self.spans_mjd)
        inside = jnp.clip(mjd, starts, np.nextafter(stops, 0))  # tables run on past the arc
        mjd = inside[jnp.argmin(jnp.abs(inside - mjd))]
        years = (mjd - self.reference_mjd) / YEAR_DAYS
        angle = 2 * np.pi * self.cycles_a_year * years
        basis = jnp.column_stack([jnp.ones_like(years), years, jnp.cos(angle), jnp.sin(angle)])
        valid = (self.intervals_mjd[:, 0] <= mjd) & (mjd < self.intervals_mjd[:, 1])
        factors = jnp.where(valid, jnp.sum(self.shapes * basis, axis=1), 0.0)
        return _from_degree_2(jnp.tensordot(factors, self.parts, axes=1))


class GravityField(eqx.Module):
    """Normalised Stokes coefficients in the ITRF, indexed [degree, order].

    Degrees 0 and 1 are ignored: the central term is GM, and the origin is the centre of mass.
    `tide_system` is `"tide_free"`, `"zero_tide"` or `"mean_tide"`. A field from a file may have `variations` in time.
    """

    gm_m3_s2: Float[Array, ""]
    radius_m: Float[Array, ""]
    cosine: Float[Array, "degree order"]
    sine: Float[Array, "degree order"]
    variations: Variations | None
    tide_system: str = eqx.field(static=True)

    def __init__(
        self,
        gm_m3_s2: ArrayLike,
        radius_m: ArrayLike,
        cosine: ArrayLike,
        sine: ArrayLike,
        tide_system: str,
        variations: Variations | None = None,
    ) -> None:
        require_choice("tide system", tide_system, TIDE_SYSTEMS)
        self.gm_m3_s2, self.radius_m, self.cosine, self.sine = map(as_real, (gm_m3_s2, radius_m, cosine, sine))
        self.tide_system, self.variations = tide_system, variations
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
        return _from_degree_2(as_complex(self.cosine, self.sine))

    def truncated(self, degree: int, order: int | None = None, *, name: str = "given") -> "GravityField":
        """The field to `degree` and `order`, which defaults to the degree. `name` is for the error message."""
        order = degree if order is None else order
        if degree > self.degree:
            raise InputError(f"degree {degree} is more than the field {name} has ({self.degree}); lower it.")
        if not 0 <= order <= min(degree, self.order):
            raise InputError(f"order {order} does not go with degree {degree}; keep 0 ≤ order ≤ degree.")
        part = np.s_[..., : degree + 1, : order + 1]
        variations = self.variations and dataclasses.replace(self.variations, parts=self.variations.parts[part])
        return dataclasses.replace(self, cosine=self.cosine[part], sine=self.sine[part], variations=variations)

    def at(self, epoch: Epoch | str) -> "GravityField":
        """The static field that has this one's coefficients at `epoch`."""
        if self.variations is None:
            return self
        mjd = as_epoch(epoch).mjd_tt
        self.variations.coverage.require(mjd)
        cosine, sine = self.variations(as_real(mjd))
        return dataclasses.replace(self, cosine=self.cosine + cosine, sine=self.sine + sine, variations=None)


def _from_degree_2(values: Inexact[Array, "*part degree order"]) -> Inexact[Array, "*part degree order"]:
    return values.at[..., :2, :].set(0)


def egm2008(degree: int, order: int | None = None) -> GravityField:
    """The built-in EGM2008 (Pavlis et al. 2008, tide-free), to degree 120 at most. `order` defaults to `degree`."""
    arrays = unpack(DATA_FOLDER / "egm2008.npz", _KIND)
    constants = arrays["gm_m3_s2"], arrays["radius_m"]
    field = GravityField(*constants, arrays["cosine"], arrays["sine"], str(arrays["tide_system"]))
    return field.truncated(degree, order, name="egm2008")


def field_to_bytes(field: GravityField, origin: str) -> bytes:
    """The file that `egm2008` reads."""
    if field.variations is not None:
        raise InputError("this field changes with time, and only a static one can be packed; give a static one.")
    keys = ("gm_m3_s2", "radius_m", "cosine", "sine", "tide_system")
    return pack(_KIND, {"origin": origin, **{key: getattr(field, key) for key in keys}})
