"""One module for each method. Its `METHOD` binds the mathematics to settings, input, result tables and SQL."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lexisdb.methods.base import Method


def names() -> list[str]:
    return sorted(module.name for module in iter_modules(__path__) if module.name != "base")


def get(name: str) -> "Method[Any]":
    return import_module(f"{__name__}.{name}").METHOD
