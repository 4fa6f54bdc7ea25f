"""The tables of IARC's Cancer Over Time and of NORDCAN: standardised and crude rates, with their counts."""

from pathlib import Path

from lexisdb.warehouse.readers.formats import overlaps
from lexisdb.warehouse.readers.formats.download import Download, headed
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request
from lexisdb.warehouse.spellings.labels import SEXES
from lexisdb.warehouse.spellings.text import clean, fold, key

_TYPES = {"0": "incidence", "1": "mortality"}
_COUNTED = {"cases": "incidence", "deaths": "mortality"}
_COUNTRIES = {
    "208": "Denmark",
    "234": "Faroe Islands",
    "246": "Finland",
    "304": "Greenland",
    "352": "Iceland",
    "578": "Norway",
    "752": "Sweden",
}
# NORDCAN's numbers for its cancers, which it calls entities.
_LISTED = (
    "10 Lip; 20 Oral cavity; 30 Salivary glands; 40 Oropharynx; 41 Nasopharynx; 50 Hypopharynx; 60 Oesophagus; "
    "70 Stomach; 80 Small intestine; 90 Colon; 100 Rectum; 105 Anus; 110 Liver; 120 Gallbladder; 130 Pancreas; "
    "150 Larynx; 160 Lung; 170 Pleura; 180 Breast; 190 Cervix uteri; 200 Corpus uteri; 220 Ovary and tubes; "
    "227 Vulva; 228 Vagina; 240 Prostate; 250 Testis; 260 Penis and other male genital organs; 270 Kidney; "
    "280 Bladder and urinary tract; 290 Melanoma of skin; 300 Non-melanoma skin cancer; 310 Eye; 330 Thyroid; "
    "340 Bone; 350 Soft tissues; 360 Non-Hodgkin lymphoma; 370 Hodgkin lymphoma; 380 Multiple myeloma; "
    "400 Leukaemia; 510 Lip, oral cavity and pharynx; 520 Colorectal; 980 All sites; 990 all_but_skin"
)
_ENTITIES = dict(entry.split(" ", 1) for entry in _LISTED.split("; "))


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    table = headed(grid, _fits)
    if table is None:
        return None
    download = Download(table, request)
    kind, measure = request.kind, download.header("Type")
    download.require(measure)
    download.use("sex", download.header("Sex"), lambda text: "all" if fold(text) == "0" else None)
    download.use("type", measure, lambda text: _TYPES.get(fold(text)))
    _places_and_cancers(download)
    download.apply_where()
    types = {text: fold(download.meaning("type", text)) for text in download.values(measure)} if measure else {}
    for text, name in types.items() if len(types) > 1 else [("", "")]:
        download.offer("series", name, where={measure: clean(text)} if text else None)
    count = download.header("Total", "Numbers", "Number")
    notes = []
    if kind == "series":
        download.keep_one(measure)
        rates = [name for name in download.frame.columns if key(name).startswith("asr")]
        rate = download.header(request.columns.get("rate", ""), "ASR (World)") or rates[0]
        download.use("rate", rate)
        download.use("events", count)
        of = " and ".join(types[text] for text in download.values(measure)) if measure else ""
        notes.append(f"The {of or 'series'} is its '{rate}'; `columns` can name another rate.")
    elif kind in _COUNTED:
        if measure:
            other = ~download.frame[measure].isin([text for text, name in types.items() if name == _COUNTED[kind]])
            download.leave_out(other, f"its Type is not {_COUNTED[kind]} (see `kind`)")
        download.use(kind, count)
        area = download.reading.columns.get("area", "")
        if area:
            overlaps.keep_smallest_areas(download, area, lambda text: int(fold(text).startswith(("nordic", "nordcan"))))
        overlaps.keep_single_sexes(download, [area, download.reading.columns.get("site", "")])
    return download.done("iarc", *notes)


def _fits(names: set[str]) -> bool:
    labelled = names & {"cancerlabel", "countrylabel"} or {"label", "cancercode"} <= names
    return bool(labelled) and {"sex", "year"} <= names and any(name.startswith("asr") for name in names)


def _places_and_cancers(download: Download) -> None:
    """Find the area and the site. NORDCAN has codes for both, and a label for whichever the chart was drawn by."""
    area, site = download.header("Country label", "Population label"), download.header("Cancer label")
    download.use("area", area)
    download.use("site", site)
    label, rows = download.header("Label"), download.frame[download.live]
    cancer = "" if site else download.header("Cancer code", "Cancer id")
    country = "" if area else download.header("Country code (ISO/UN)", "Population code (ISO/UN)", "Population id")

    def labels_of(code: str) -> dict[str, str]:
        pairs = rows[[code, label]].drop_duplicates() if code and label else rows.head(0)
        one_each = len(pairs) and pairs[code].is_unique and pairs[label].is_unique
        return dict(zip(map(fold, pairs[code]), map(clean, pairs[label]), strict=True)) if one_each else {}

    cancers, places = labels_of(cancer), labels_of(country)
    if cancers and places:  # One cancer in one place, so the label may be of either.
        [name] = map(key, cancers.values())
        is_cancer = name in map(key, _ENTITIES.values()) or (name in SEXES or not download.header("ASR (Nordic)"))
        cancers, places = {}, {} if is_cancer or {*places} <= {*_COUNTRIES} else places
    is_nordcan = any(key(name).startswith("asrnordic") for name in download.frame.columns)
    cancers |= _ENTITIES if is_nordcan else {}
    # A bare number such as 160 would be taken for a code of ICD-9.
    download.use("site", cancer, lambda code: cancers.get(fold(code), f"cancer {clean(code)}") if code else None)
    download.use("area", country, lambda code: (_COUNTRIES | places).get(fold(code)))
    if not area and not country:
        download.use("area", label)
    elif label and download.request.kind == "series" and key(label) not in map(key, download.request.where):
        cell = [*download.reading.columns.values(), download.header("Year"), *filter(None, [download.header("Age")])]
        if rows.duplicated(cell).any():
            download.keep_one(label)
