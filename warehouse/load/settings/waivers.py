"""The settings of a `[[waive]]`."""

from typing import Annotated

from pydantic import AfterValidator

from lexisdb.errors import suggest
from lexisdb.options import Model, choice
from lexisdb.quality.catalogue import CHECKS


def _check_code(code: str) -> str:
    code = choice(code)
    if code == "large_revision":
        raise ValueError("accept a revision with `lexisdb refresh --accept-revisions`, or raise max_revision")
    if code not in CHECKS:
        raise ValueError(f"there is no such check. {suggest(code, CHECKS)}")
    if not CHECKS[code].waivable:
        raise ValueError("this check cannot be waived, because figures would be wrong")
    return code


def _reason(text: str) -> str:
    if not text.strip():
        raise ValueError("say why the check does not apply")
    return text.strip()


class Waiver(Model):
    """A waiver lets a refresh go on although a check fails. The check still runs."""

    check: Annotated[str, AfterValidator(_check_code)]
    """The code of the check, such as `"count_jump"`. It is needed."""
    reason: Annotated[str, AfterValidator(_reason)]
    """Why the check does not apply. It is needed, and is stored with the release."""
    source: str | None = None
    """The name of the source that the waiver is for. By default it is for every source."""
