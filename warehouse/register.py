"""What happened to releases after they were written, which their own immutable files cannot say."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from lexisdb.errors import WarehouseError
from lexisdb.warehouse import files
from lexisdb.warehouse.layout import Layout


@dataclass
class Register:
    # The release of each name given afterwards.
    names: dict[str, int] = field(default_factory=dict)
    # Each name that was taken away, with its release, whose file may still hold it.
    unnamed: list[list[Any]] = field(default_factory=list)
    # For each release whose file was removed: its number, and what `lexisdb releases` shows of it.
    pruned: list[dict[str, Any]] = field(default_factory=list)
    # For each rollback, written before its swap: at, from, to, the highest number then, and the releases `left`.
    rollbacks: list[dict[str, Any]] = field(default_factory=list)


def read(layout: Layout) -> Register:
    try:
        stored = json.loads(layout.register.read_text(encoding="utf-8"))
        return Register(dict(stored["names"]), *(list(stored[key]) for key in ("unnamed", "pruned", "rollbacks")))
    except FileNotFoundError:
        return Register()
    except (ValueError, KeyError, TypeError, RecursionError):
        raise WarehouseError(
            f"{layout.register} is damaged. Restore it from a backup. If you move it away instead, the names given "
            "with `lexisdb name` are lost, and with them the protection of those releases from pruning."
        ) from None


def write(layout: Layout, register: Register) -> None:
    """Write the register of releases, all or nothing. The caller holds the project's lock."""
    layout.releases.mkdir(exist_ok=True)
    draft = layout.releases / ".next.json.tmp"
    try:
        draft.write_text(json.dumps(asdict(register), ensure_ascii=False, indent=1) + "\n", encoding="utf-8")
        files.move_into_place(draft, layout.register)
    finally:
        files.remove(draft)
