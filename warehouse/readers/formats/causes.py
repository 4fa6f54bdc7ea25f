"""Keeping the cancers of a download that lists causes of every kind."""

import re
from collections.abc import Callable
from typing import Literal

from lexisdb.warehouse.readers.formats.download import Download
from lexisdb.warehouse.spellings.text import fold

# 'neoplasms' is the ICD's whole chapter, benign tumours included.
Cause = Literal["cancer", "neoplasms", "all_causes", "other"]
_CANCER = re.compile(r"cancer|malignant|leuka?emia|lymphoma|myeloma|melanoma|mesothelioma|sarcoma|blastoma|carcinoma")
_BENIGN = re.compile(r"benign|non-malignant|in situ")


def cause_by_name(text: str) -> Cause:
    """Say what sort of cause an English name stands for."""
    name = fold(text)
    if name.startswith("all causes") or name == "total":
        return "all_causes"
    if re.fullmatch(r"neoplasms( \(.*\))?", name):
        return "neoplasms"
    return "cancer" if _CANCER.search(name) and not _BENIGN.search(name) else "other"


def is_named(download: Download, text: str) -> bool:
    """Say whether `where` lists a cause in the agency's own words."""
    return any(fold(text) in map(fold, values) for values in download.request.where.values())


def keep_cancers(download: Download, sort: Callable[[str], Cause]) -> None:
    """Keep the cancers, or the deaths from all causes if the source asks for those or the file has nothing else."""
    header, kind = download.reading.columns["site"], download.request.kind

    def sorted_as(text: str) -> Cause:
        cause = sort(text)
        vouched = download.own_code("site", text) or (cause == "neoplasms" and is_named(download, text))
        return "cancer" if vouched and cause != "all_causes" else cause

    causes = {text: sorted_as(text) for text in download.values(header)}
    wanted: Cause = "neoplasms" if "cancer" not in causes.values() and "neoplasms" in causes.values() else "cancer"
    if kind == "series" and wanted not in causes.values():
        return
    if kind == "deaths":
        only_all = wanted not in causes.values() and "all_causes" in causes.values()
        cause = download.request.cause or ("all_causes" if only_all else "cancer")
        download.table.defaults["cause"] = cause
        wanted = "all_causes" if cause == "all_causes" else wanted
    if wanted == "all_causes":
        download.reading.recode["site"] = {fold(text): "all" for text in causes}
        download.table.notes.append("Its deaths from all causes are read.")
    if wanted == "neoplasms":
        download.table.notes.append("Its one group of tumours is all neoplasms, which include benign ones.")
    reasons = {
        "cancer": "one of the causes among all causes",
        "neoplasms": "all neoplasms, benign ones included (list it in `where` to read it)",
        "all_causes": 'all causes (a source of deaths with cause = "all_causes" reads them)',
        "other": "its cause is not known as a cancer (if it is one, name its site with `recode`)",
    }
    for cause, reason in reasons.items():
        if cause != wanted:
            download.leave_out(download.frame[header].isin([t for t in causes if causes[t] == cause]), reason)
