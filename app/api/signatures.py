"""The signatures and docstrings of the Python functions, made from the settings that they take."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from inspect import Parameter
from typing import Any, TypeVar

import pandas as pd

from lexisdb import sql
from lexisdb.inputs.options import Options
from lexisdb.methods.base import Method
from lexisdb.options import Model
from lexisdb.settings.described import Setting, frame_keywords, introduction, settings_of

Function = TypeVar("Function", bound=Callable[..., Any])

_LINK = re.compile(r"\[([\w ]+)]\(\S+?\)")
_WIDTH, _INDENT = 76, "    "
_DATA = "The input, as described above. It may also be an Ibis table, or another method's result."
_TOML = 'Examples are written as in lexisdb.toml. In Python, `{ a = 1 }` is `{"a": 1}`, and `true` is `True`.'
_RAISES = {
    "SettingsError": "A setting is unknown or wrong.",
    "InputError": "The data cannot be read as what the method needs.",
    "FitError": "No stratum can be fitted. If only some fail, `fits` says why.",
}


def describe_method(function: Callable[..., Any], method: Method[Any]) -> None:
    """Give a method's function its name, and the signature and docstring that its settings and tables imply."""
    settings = settings_of(method.options) | frame_keywords(method.projects)
    if life_table := settings.get("life_table"):
        # A project names its life table, but Python is handed it.
        settings["life_table"] = replace(life_table, type=pd.DataFrame | life_table.type, values="DataFrame")
    needs_data = type(method).without_input is Method.without_input
    data = Parameter("data", Parameter.POSITIONAL_OR_KEYWORD, annotation=pd.DataFrame)
    _sign(function, [data if needs_data else data.replace(default=None)], settings.values())
    tables = {name: sql.tables()[table] for name, table in (method.tables | {"fits": "results.fits"}).items()}
    returns = ["Result", *_wrapped("Print it for the main figures, or call `.plot()`. Each table is an attribute:", 1)]
    for name, table in tables.items():
        returns += _wrapped(f"{name}: {table.comment.split('. ')[0].rstrip('.')}.", 1, hanging=True)
    function.__name__ = function.__qualname__ = method.name
    function.__module__ = "lexisdb"
    function.__doc__ = _docstring(
        method.__doc__,
        Parameters=["data : DataFrame", *_wrapped(_DATA, 1), *_entries(settings.values())],
        Returns=returns,
        Raises=[line for error, when in _RAISES.items() for line in (error, *_wrapped(when, 1))],
        Notes=_wrapped(_TOML),
    )


def with_selecting_keywords(function: Function) -> Function:
    """Spell out `**settings`, for a function that takes those that choose the data and say how to read them."""
    own = [each for each in inspect.signature(function).parameters.values() if each.kind != Parameter.VAR_KEYWORD]
    taken = {each.name for each in own}
    settings = [each for each in (settings_of(Options) | frame_keywords(False)).values() if each.name not in taken]
    _sign(function, own, settings)
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *_entries(settings), "", *_wrapped(_TOML)])
    return function


def _sign(function: Callable[..., Any], first: list[Parameter], settings: Iterable[Setting]) -> None:
    keywords = [Parameter(s.name, Parameter.KEYWORD_ONLY, default=s.default, annotation=s.type) for s in settings]
    function.__signature__ = inspect.signature(function).replace(parameters=[*first, *keywords])  # type: ignore[attr-defined]


def _docstring(summary: str | None, **sections: list[str]) -> str:
    """Lay out a docstring in NumPy's style."""
    blocks = ["\n".join(_wrapped(paragraph)) for paragraph in inspect.cleandoc(summary or "").split("\n\n")]
    blocks += ["\n".join([title, "-" * len(title), *lines]) for title, lines in sections.items()]
    return "\n\n".join(blocks)


def _entries(settings: Iterable[Setting], depth: int = 0) -> Iterator[str]:
    """Describe each setting, with the keys of its tables below it. The keys of one kind of table are listed once."""
    listed: dict[type[Model], str] = {}
    for setting in settings:
        default = "" if setting.default in (None, [], {}) else f"default {setting.default!r}"
        values = re.sub(r"\btable", "dict", setting.values.replace("`true`, `false`", "bool")).replace("`", "")
        yield from _wrapped(f"{setting.name} : {'; '.join(filter(None, [values, default]))}".rstrip(" :"), depth, True)
        yield from _wrapped(_LINK.sub(r"\1", setting.description), depth + 1)
        for model in setting.parts:
            if (first := listed.setdefault(model, setting.name)) != setting.name:
                yield from _wrapped(f"Its keys are those of `{first}`.", depth + 1)
            else:
                yield from _wrapped(f"{introduction(model)} Its keys are:", depth + 1)
                yield from _entries(settings_of(model).values(), depth + 2)


def _wrapped(text: str, depth: int = 0, hanging: bool = False) -> list[str]:
    """Wrap a text. Its code stays whole, since textwrap does not break at a no-break space."""
    text = re.sub(r"`.*?`", lambda code: code[0].replace(" ", "\xa0"), " ".join(text.split()))
    first, later = _INDENT * depth, _INDENT * (depth + 2 if hanging else depth)
    wrapper = textwrap.TextWrapper(_WIDTH, first, later, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\xa0", " ") for line in wrapper.wrap(text)]
