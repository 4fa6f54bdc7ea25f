"""One folder for each method. Its `METHOD` binds the mathematics to settings, input, result tables and SQL."""

from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lexisdb.methods.base import Method


@cache
def names() -> list[str]:
    return sorted(module.name for module in iter_modules(__path__) if module.ispkg)


def get(name: str) -> "Method[Any]":
    return import_module(f"{__name__}.{name}").METHOD


@cache
def part(name: str, module: str) -> ModuleType | None:
    """Import a module of a method's folder, such as "report". Returns None if there is no such method or module.

    A method that fills another's tables has that one's modules, unless it has its own.
    """
    from lexisdb import sql

    if name not in names():
        return None
    # The folder is looked into, so that a method that lacks the module is not imported.
    if any(each.name == module for each in iter_modules([str(Path(__path__[0], name))])):
        return import_module(f"{__name__}.{name}.{module}")
    return part(sql.method_files()[name].tags.get("same_as", ""), module)
