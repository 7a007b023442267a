"""The kinds of things that a fit may estimate. Each reads its numbers from a `Setting`, and writes them back."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtides.core.errors import InputError
from jaxtides.forces.model import ForceModel
from jaxtides.orbits.elements import KEPLERIAN_NAMES, STATE_NAMES, keplerian_from_state, state_from_keplerian


class Setting(eqx.Module):
    """All that the computed observations of one track depend on."""

    model: ForceModel
    state: Float[Array, "6"]
    range_bias: Float[Array, " station"]
    h2: Float[Array, ""]
    l2: Float[Array, ""]


@dataclasses.dataclass(frozen=True)
class Unknown(abc.ABC):
    name: str
    per_arc: bool = dataclasses.field(default=False, kw_only=True)

    moves_orbit: ClassVar[bool] = True
    may_be_unobserved: ClassVar[bool] = False  # a number of it that no observation feels is left out without a word

    @abc.abstractmethod
    def read(self, setting: Setting) -> Float[Array, "..."]: ...

    @abc.abstractmethod
    def write(self, setting: Setting, values: Float[Array, "..."]) -> Setting: ...

    def labels(self, shape: tuple[int, ...]) -> list[str]:
        """The name of each of its numbers."""
        return [f"{self.name}{list(index)}" if index else self.name for index in np.ndindex(shape)]


@dataclasses.dataclass(frozen=True)
class Parameter(Unknown):
    """Any leaf of the model, which `where` picks as for `equinox.tree_at`, or the part of it at `index`.

    All tracks share it, unless it is `per_arc`.
    """

    where: Callable[[ForceModel], Any]
    index: int | tuple[int, ...] = dataclasses.field(default=(), kw_only=True)

    def read(self, setting: Setting) -> Float[Array, "..."]:
        try:
            leaf = self.where(setting.model)
            np.empty(leaf.shape)[self.index]  # JAX would clip an index that is out of range
        except (AttributeError, IndexError, KeyError, TypeError):
            raise InputError(f"the model has no array for {self.name}; check its degree, order and forces.") from None
        return leaf[self.index]

    def write(self, setting: Setting, values: Float[Array, "..."]) -> Setting:
        return eqx.tree_at(lambda s: self.where(s.model), setting, self.where(setting.model).at[self.index].set(values))


class AlongTrackPieces(Parameter):
    may_be_unobserved = True


class PerRevolution(Parameter):
    """The cosine and the sine of one axis of the empirical accelerations, which `where` picks."""

    def read(self, setting: Setting) -> Float[Array, "2"]:
        return jnp.stack([leaf[self.index] for leaf in self.where(setting.model)])

    def write(self, setting: Setting, values: Float[Array, "2"]) -> Setting:
        leaves = (leaf.at[self.index].set(value) for leaf, value in zip(self.where(setting.model), values, strict=True))
        return eqx.tree_at(lambda s: self.where(s.model), setting, tuple(leaves))

    def labels(self, shape: tuple[int, ...]) -> list[str]:
        return [f"{self.name}_cos", f"{self.name}_sin"]


class LoveNumber(Unknown):
    def read(self, setting: Setting) -> Float[Array, ""]:
        if setting.model.solid_tides is None:
            raise InputError(f"with the solid tides off there is no {self.name} to estimate; switch them on.")
        return setting.model.solid_tides.love_number(self.name)

    def write(self, setting: Setting, values: Float[Array, ""]) -> Setting:
        return dataclasses.replace(setting, model=setting.model.with_love(**{self.name: values}))


class CartesianState(Unknown):
    def read(self, setting: Setting) -> Float[Array, "6"]:
        return setting.state

    def write(self, setting: Setting, values: Float[Array, "6"]) -> Setting:
        return dataclasses.replace(setting, state=values)

    def labels(self, shape: tuple[int, ...]) -> list[str]:
        return list(STATE_NAMES)


class KeplerianState(Unknown):
    def read(self, setting: Setting) -> Float[Array, "6"]:
        return keplerian_from_state(setting.state, setting.model.gravity.gm_m3_s2)

    def write(self, setting: Setting, values: Float[Array, "6"]) -> Setting:
        return dataclasses.replace(setting, state=state_from_keplerian(values, setting.model.gravity.gm_m3_s2))

    def labels(self, shape: tuple[int, ...]) -> list[str]:
        return list(KEPLERIAN_NAMES)


class RangeParameter(Unknown):
    """The field of the setting that has its name."""

    moves_orbit = False

    def read(self, setting: Setting) -> Float[Array, "..."]:
        return getattr(setting, self.name)

    def write(self, setting: Setting, values: Float[Array, "..."]) -> Setting:
        return eqx.tree_at(self.read, setting, values)


class RangeBiases(RangeParameter):
    may_be_unobserved = True
