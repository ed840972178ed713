"""The page of public Python names, written from their signatures and docstrings."""

import dataclasses
import enum
import inspect
import re
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import get_origin

_PACKAGES = ["", ".curves", ".fitting", ".forecasting", ".offering", ".analysis"]

_HEAD = """\
# Python names

Written from the code by `make docs`. These names keep working in every later version, and all others are internal.
[python.md](python.md) has examples, and `help(name)` says more.
"""


def _public(module: ModuleType) -> list[str]:
    """`__all__`, or failing that the module's own classes and their instances."""
    own = (name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__)
    return list(getattr(module, "__all__", [name for name in own if name[0].isupper()]))


def _summary(value: object) -> str:
    """The first paragraph of a docstring. A dataclass that has none gets its signature from Python."""
    text = (value.__doc__ or "").strip().split("\n\n")[0]
    return "" if re.match(r"\w+\(", text) else " ".join(text.split()).replace("|", "\\|")


def _arguments(function: object) -> str:
    signature = inspect.signature(function)
    shown = [
        each.replace(
            annotation=each.empty, default=_Shown(each.default) if each.default is not each.empty else each.empty
        )
        for name, each in signature.parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(shown))


@dataclasses.dataclass
class _Shown:
    """A default, or `...` where its repr would be long or hold an address."""

    value: object

    def __repr__(self) -> str:
        text = repr(self.value)
        return text if len(text) < 30 and "<" not in text else "..."


def _rows(name: str, value: object) -> list[tuple[str, str]]:
    if get_origin(value):
        return [(name, "A type, for annotations.")]
    if inspect.isfunction(inspect.unwrap(value)):
        return [(name + _arguments(value), _summary(value))]
    if not isinstance(value, type):
        return [(name, f"A `{type(value).__name__}`.")]
    if issubclass(value, enum.Enum):
        return [(name, f"One of {', '.join(f'`{each.value}`' for each in value)}.")]
    if issubclass(value, Exception):
        return [(name, _summary(value))]
    rows = [(name + _arguments(value), _summary(value))]
    inherited = {
        key: each
        for base in reversed(value.__mro__)
        if "bidcurve" in base.__module__
        for key, each in vars(base).items()
    }
    for key, member in inherited.items():
        if key.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            rows.append((f"{name}.{key}", _summary(member)))
        elif inspect.isroutine(member):
            rows.append((f"{name}.{key}{_arguments(getattr(value, key))}", _summary(getattr(value, key))))
    return rows


def page() -> str:
    parts, seen = [_HEAD], set()
    for path in (f"bidcurve{each}" for each in (*_PACKAGES, ".markets", ".errors", "_assets")):
        module = import_module(path)
        parts.append(f"\n## `{path}`\n\n| name | what it is |\n|---|---|\n")
        for name in _public(module):
            value = getattr(module, name)
            rows = [(name, "As above.")] if id(value) in seen else _rows(name, value)
            parts += [f"| `{call}` | {summary} |\n" for call, summary in rows]
            seen.add(id(value))
    return "".join(parts)
