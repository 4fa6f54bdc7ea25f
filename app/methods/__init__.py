"""One module for each method. Its `METHOD` binds the mathematics to settings, input, result tables and SQL."""

from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lexisdb.methods.base import Method


def names() -> list[str]:
    return sorted(module.name for module in iter_modules(__path__) if module.ispkg)


def get(name: str) -> "Method[Any]":
    return import_module(f"{__name__}.{name}").METHOD


def part(name: str, module: str) -> ModuleType | None:
    """Import a module of a method's folder, such as "report". Returns None if either does not exist."""
    path = f"{__name__}.{name}.{module}"
    return import_module(path) if name in names() and find_spec(path) else None
