"""From a config's name or path, and the overrides on the command line, to a checked config."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from jaxtides.app.config import Config
from jaxtides.app.config_paths import mark_paths, resolve_paths
from jaxtides.app.shipped import find_config
from jaxtides.core.errors import InputError, prefixed, suggestion
from jaxtides.io.formats.toml import encoding_hint, line_of_key, read_toml


def load_config(source: str, overrides: Sequence[str] = ()) -> tuple[Path, Config]:
    """Paths in the file are relative to it; paths in an override are relative to the working folder."""
    path = find_config(source)
    table = read_toml(path)
    mark_paths(table)
    for override in overrides:
        _apply(table, override)
    with prefixed(path.name):
        resolve_paths(table, path.parent)
    try:
        return path, Config.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(one_line(_file_and_line(path, first, overrides), first) + encoding_hint(path)) from None


def _apply(table: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {override!r} is not KEY=VALUE; write it as in --set model.degree=8.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = _bare_words(text.strip())
    _assign(table, _parts(key), value, key)


def _parts(key: str) -> list[str]:
    return re.sub(r"\[(\d+)\]", r".\1", key.strip().lower()).split(".")


def _bare_words(text: str) -> str | list[str]:
    """A shell takes the quotes off `"analytical"` and `["sun","moon"]`."""
    if text.startswith("[") and text.endswith("]"):
        return [word.strip() for word in text[1:-1].split(",")]
    return text


def _assign(node: Any, parts: list[str], value: Any, key: str) -> None:
    """A number picks one item of a list, counting from 0. Without one, every item gets the value."""
    first, *rest = parts
    if isinstance(node, list) and not first.isdecimal():
        for item in node:
            _assign(item, parts, value, key)
        return
    if not (isinstance(node, dict) or (isinstance(node, list) and int(first) < len(node))):
        raise InputError(f"--set {key}: the config has nothing at {first!r}; check the key (lists count from 0).")
    index: Any = first if isinstance(node, dict) else int(first)
    if rest:
        _assign(node.setdefault(index, {}) if isinstance(node, dict) else node[index], rest, value, key)
    else:
        node[index] = value


def _file_and_line(path: Path, error: Any, overrides: Sequence[str]) -> str:
    """No line is named for a value that an override may have replaced."""
    keys = [*error["loc"], *re.findall("unknown key '(.*?)'", error["msg"])]
    is_replaced = any(_parts(override.partition("=")[0])[-1] in keys for override in overrides)
    number = None if is_replaced else line_of_key(path, keys)
    return path.name if number is None else f"{path.name}, line {number}"


def one_line(name: str, error: Any) -> str:
    place = ".".join(map(str, error["loc"]))
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        cause = "this key is missing; add it."
    elif error["type"] == "literal_error":
        choices = re.findall("'(.*?)'", error["ctx"]["expected"])
        cause = f"{error['input']!r} is not available; {suggestion(str(error['input']), choices)}"
    else:
        wanted = "be a table" if error["type"] == "model_type" else error["msg"].split("should ", 1)[-1]
        quoted = isinstance(error["input"], str) and error["type"] in ("float_type", "int_type", "bool_type")
        cause = f"{error['input']!r:.60} will not do; it should {wanted}{', without quotes' * quoted}."
    return f"{name}, {place}: {cause}" if place else f"{name}: {cause}"
