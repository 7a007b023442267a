"""The checker that jaxtyping's import hook applies to every function of the package during the tests.

It checks jaxtyping's array annotations for shape and kind of dtype, also inside unions, tuples, lists and dicts. All
other annotations are left to mypy, so that a public function still answers a wrong type with its own error.

As in JAX itself, a NumPy array or a Python number may stand for an `Array`. A JAX array may not stand for an
`np.ndarray`. The fields of a module or a named tuple may share leading axes beyond their annotations, as after `vmap`.
"""

import dataclasses
import functools
import inspect
import sys
import types
import typing
from collections.abc import Mapping, Sequence

import jax
import jaxtyping
import numpy as np
from jaxtyping import AbstractArray, jaxtyped

_NUMBERS = (bool, int, float, complex)


def install(package):
    """Check `package`, which must not be imported yet."""
    assert package not in sys.modules
    jaxtyping.jaxtyped = _jaxtyped_if_needed  # the name by which the hook decorates
    jaxtyping.install_import_hook(package, f"{__name__}.{check_arrays.__name__}")


def _jaxtyped_if_needed(target=None, **options):
    """Leaves a function without array annotations bare, since a wrapper on each would slow the parsers severalfold."""
    if target is None:
        return functools.partial(_jaxtyped_if_needed, **options)
    if inspect.isfunction(target):
        needed = any(map(_check_for, target.__annotations__.values()))
    else:
        needed = not inspect.isclass(target) or _field_checks(target)
    return jaxtyped(target, **options) if needed else target


def check_arrays(function):
    """`function` with a check of its arguments and its result. jaxtyping matches the axes' names within one call."""
    hints = dict(function.__annotations__)
    check_result = _check_for(hints.pop("return", None))
    checks = {name: check for name, hint in hints.items() if (check := _check_for(hint))}
    is_init = function.__name__ == "__init__"
    if not (checks or check_result or is_init):
        return function
    signature = inspect.signature(function)

    def checked(*args, **kwargs):
        # A generated __init__ has the annotations of the fields, and those are checked once they are set.
        fields = _field_hints(type(args[0])) if is_init else {}
        for name, given in signature.bind(*args, **kwargs).arguments.items():
            if name in checks and fields.get(name) != hints[name]:
                for value in _values(signature.parameters[name], given):
                    _require(checks[name], value, name)
        result = function(*args, **kwargs)
        if is_init:
            _check_fields(args[0])
        if check_result:
            _require(check_result, result, "the result")
        return result

    return checked


def _values(parameter, given):
    if parameter.kind is parameter.VAR_KEYWORD:
        return given.values()
    return given if parameter.kind is parameter.VAR_POSITIONAL else [given]


def _require(check, value, name):
    if not check(value):
        found = jax.tree.map(lambda leaf: f"{type(leaf).__name__} {getattr(leaf, 'dtype', '')}{np.shape(leaf)}", value)
        raise TypeError(f"{name} does not fit its annotation: {found}")


def _check_for(hint, batched=False):
    """A function that tells whether a value fits `hint`, or None if `hint` says nothing of arrays."""
    origin, members = typing.get_origin(hint), typing.get_args(hint)
    if origin is None and inspect.isclass(hint):
        if issubclass(hint, AbstractArray):
            return _array_check(hint, batched)
        return _check_fields if not batched and _field_checks(hint) else None
    checks = [_check_for(member, batched) for member in members]
    if not any(checks):
        return None
    if origin in (typing.Union, types.UnionType):
        return _union_check(members, checks)
    if origin is tuple and members[-1] is not ...:
        return lambda value: (
            len(value) == len(checks) and all(check(item) for check, item in zip(checks, value, strict=True) if check)
        )
    if origin in (tuple, list, Sequence):
        return lambda value: not isinstance(value, tuple | list) or all(map(checks[0], value))
    if origin in (dict, Mapping) and checks[1]:
        return lambda value: not isinstance(value, Mapping) or all(map(checks[1], value.values()))
    return None


def _union_check(members, checks):
    """A value of none of the members' types passes, unless one of them is an array."""
    kinds = [typing.get_origin(member) or member for member in members]
    arrays = [inspect.isclass(kind) and issubclass(kind, AbstractArray) for kind in kinds]

    def check(value):
        options = [
            own
            for kind, is_array, own in zip(kinds, arrays, checks, strict=True)
            if is_array or not inspect.isclass(kind) or kind is typing.Any or isinstance(value, kind)
        ]
        return not options or any(own is None or own(value) for own in options)

    return check


@functools.cache
def _array_check(hint, batched):
    axes = f"*batch {hint.dim_str}" if batched and hint.index_variadic is None else hint.dim_str
    of_any_library = hint.dtype[typing.Any, axes]

    def check(value):
        if type(value).__module__.startswith("equinox"):  # what `tree_at` puts in the place of each leaf
            return True
        if isinstance(value, _NUMBERS):  # an int is a float too, and a float is a complex number
            wider = (kind for kind in reversed(_NUMBERS) if np.can_cast(np.asarray(value).dtype, kind))
            return any(isinstance(np.zeros((), kind), of_any_library) for kind in wider)
        return not (hint.array_type is np.ndarray and isinstance(value, jax.Array)) and isinstance(
            value, of_any_library
        )

    return check


@functools.cache
def _field_hints(kind):
    if dataclasses.is_dataclass(kind):
        return {field.name: field.type for field in dataclasses.fields(kind)}
    return getattr(kind, "__annotations__", {}) if issubclass(kind, tuple) else {}


@functools.cache
def _field_checks(kind):
    return {name: check for name, hint in _field_hints(kind).items() if (check := _check_for(hint, batched=True))}


def _check_fields(record):
    """Only fields that hold an array count: one may be unset yet, await its converter, or be None after a partition."""
    if checks := _field_checks(type(record)):
        with jaxtyped("context"):
            for name, check in checks.items():
                if hasattr(value := getattr(record, name, None), "shape"):
                    _require(check, value, f"{type(record).__name__}.{name}")
    return True
