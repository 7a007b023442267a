"""What a fit may estimate, by name."""

import operator
import re
from collections.abc import Sequence

from jaxtides.core.errors import InputError, suggestion
from jaxtides.estimation.parameters import (
    AlongTrackPieces,
    CartesianState,
    KeplerianState,
    LoveNumber,
    Parameter,
    PerRevolution,
    RangeBiases,
    RangeParameter,
    Unknown,
)
from jaxtides.tides.love import LOVE_GROUPS, LOVE_NAMES, love_key
from jaxtides.tides.single_lines import is_line

TRACK_AXES = ("radial", "along_track", "cross_track")
_STOKES = re.compile(r"([CS])(?:(\d)(\d)|(\d+)_(\d+))", re.IGNORECASE)
_COEFFICIENTS = {"C": operator.attrgetter("gravity.cosine"), "S": operator.attrgetter("gravity.sine")}
_CONSTANT, _PERIODIC = (
    operator.attrgetter("empirical.constant"),
    operator.attrgetter("empirical.cosine", "empirical.sine"),
)

PIECES = AlongTrackPieces("along_track_pieces", operator.attrgetter("empirical.along_track_pieces"), per_arc=True)
EMPIRICAL = (
    *(Parameter(axis, _CONSTANT, index=index, per_arc=True) for index, axis in enumerate(TRACK_AXES)),
    *(PerRevolution(f"{axis}_per_rev", _PERIODIC, index=index, per_arc=True) for index, axis in enumerate(TRACK_AXES)),
    PIECES,
)
CR = Parameter("cr", operator.attrgetter("sphere.cr"), per_arc=True)
_NAMED = {
    unknown.name: unknown
    for unknown in (
        CartesianState("state", per_arc=True),
        KeplerianState("elements", per_arc=True),
        CR,
        *EMPIRICAL,
        RangeBiases("range_bias", per_arc=True),
        *map(RangeParameter, ("h2", "l2")),
        *map(LoveNumber, LOVE_NAMES),
    )
}


def unknowns_named(estimate: Sequence[str | Parameter] | str) -> tuple[Unknown, ...]:
    """In the order given, and each once. Two that would set the same number are refused."""
    given = [estimate] if isinstance(estimate, str | Parameter) else estimate
    unknowns = {key_of(each): each for each in (n if isinstance(n, Parameter) else unknown_named(n) for n in given)}
    for whole, parts in (*LOVE_GROUPS.items(), ("state", ("elements",))):
        if whole in unknowns and (both := [part for part in parts if part in unknowns]):
            raise InputError(f"{whole} already moves {both[0]}; estimate one or the other.")
    return tuple(unknowns.values())


def unknown_named(name: str) -> Unknown:
    if not isinstance(name, str):
        raise InputError(f"{name!r:.60} is no parameter; give a name, or a Parameter.")
    name = name.strip()
    if is_line(name):
        love_key(name)
        return LoveNumber(name)
    if match := _STOKES.fullmatch(name):
        return _stokes_coefficient(name.upper(), *(int(group) for group in match.groups()[1:] if group))
    if name.lower() not in _NAMED:
        raise InputError(f"unknown parameter {name!r}; {suggestion(name, [*_NAMED, 'k_K1', 'C20', 'S21'])}")
    return _NAMED[name.lower()]


def key_of(unknown: Unknown) -> str:
    """Equal for all spellings of one parameter."""
    return love_key(unknown.name) if isinstance(unknown, LoveNumber) else unknown.name.lower()


def _stokes_coefficient(name: str, degree: int, order: int) -> Parameter:
    if degree < 2 or order > degree or (name[0], order) == ("S", 0):
        raise InputError(f"{name} is no coefficient of the field; write degree (from 2) and order, as in C20 or S10_3.")
    return Parameter(name, _COEFFICIENTS[name[0]], index=(degree, order))
