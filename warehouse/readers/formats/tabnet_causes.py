"""The cancers in TabNet's nested lists of causes, 'Grupo CID-10' and 'Causa - CID-BR-10', which show no ICD codes."""

import re

import pandas as pd

from lexisdb.warehouse.readers.raw import LEFT_OUT, mapped
from lexisdb.warehouse.spellings.text import clean, key

_MALIGNANT = re.compile(r"neopl\w*?malig|linfoma|leucemia|mieloma|melanoma")
# By a part of the `key` of a name, which TabNet shortens. The first that fits applies.
_CODES = {
    "restante": "other cancers",
    "localizacoesespecif": "C00-C75",
    "labio": "C00-C14",
    "digestiv": "C15-C26",
    "respirat": "C30-C39",
    "ossos": "C40-C41",
    "melanoma|dapele": "C43-C44",
    "mesotel": "C45-C49",
    "mama": "C50",
    "genitaisfem": "C51-C58",
    "genitaismas": "C60-C63",
    "urinar": "C64-C68",
    "olho": "C69-C72",
    "tireoid": "C73-C75",
    "maldef": "C76-C80",
    "hematopo": "C81-C96",
    "multiplas": "C97",
    "esofago": "C15",
    "estomago": "C16",
    "reto": "C18-C21",
    "figado": "C22",
    "pancreas": "C25",
    "laringe": "C32",
    "traqueia": "C33-C34",
    "corpo": "C54-C55",
    "utero": "C53",
    "ovario": "C56",
    "prostata": "C61",
    "bexiga": "C67",
    "mening": "C70-C72",
    "naohodgkin": "C82-C85",
    "mieloma": "C90",
    "leucemia": "C91-C95",
    "^neoplasiasmalignas$": "C00-C97",
}


def cancers(frame: pd.DataFrame, down: str) -> pd.DataFrame | None:
    """Give the finest groups of cancers their codes, and leave out the other rows. None if the table has no cancer."""
    sound = frame["_flaw"].isna()
    malignant = frame[down].map(lambda text: bool(_MALIGNANT.search(key(text))))
    if not (malignant & sound).any():
        return None
    # A group stands above its parts, which start with more dots.
    depth = frame[down][sound].map(lambda text: len(clean(text)) - len(clean(text).lstrip(".")))
    holds = (depth.shift(-1) > depth).reindex(frame.index, fill_value=False)
    flaws = frame["_flaw"].mask(sound & holds, f"{LEFT_OUT}a group of the causes below it")
    flaws = flaws.mask(sound & ~malignant, f"{LEFT_OUT}its cause is not a cancer")
    return frame.assign(_flaw=flaws, **{down: mapped(frame[down], _site)})


def _site(text: str) -> str:
    found = (codes for part, codes in _CODES.items() if re.search(part, key(text)))
    # A leading number is the list's own, and would pass for a code of ICD-9.
    return next(found, re.sub(r"^[.\d\s-]+", "", clean(text)))
