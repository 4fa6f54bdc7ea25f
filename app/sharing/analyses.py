"""meta.analyses, without what its texts take from the user's files."""

import json
import re

import pandas as pd

from lexisdb import sql
from lexisdb.rounding.original import Original

_LAST_EXIT = re.compile(r"(?<=followed to )(\d{4})-\d\d-\d\d")


def analyses(original: Original) -> pd.DataFrame:
    rows = original.frame("meta.analyses")
    return rows.assign(
        description=list(map(_description, rows.description, rows.settings)),
        settings=list(map(_settings, rows.settings)),
    )


def _description(text: str, settings: str) -> str:
    """Cut the last day of follow-up in a description to its year, since one patient may have died on it.

    The day stays if follow-up was closed on that set day, or if it is 31 December.
    """
    closing = json.loads(settings).get("follow_up_end")
    return _LAST_EXIT.sub(lambda day: day[0] if day[0] == closing or day[0].endswith("-12-31") else day[1], text)


def _settings(text: str) -> str:
    """Withhold the settings that hold paths or the user's data. The names of their entries are still given."""
    given = json.loads(text)
    private = {
        name: dict.fromkeys(value, "withheld") if isinstance(value, dict) else "withheld"
        for file in sql.method_files().values()
        for name in file.tags.get("private_settings", "").split()
        if (value := given.get(name))
    }
    return json.dumps(given | private, ensure_ascii=False) if private else text
