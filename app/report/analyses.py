"""Each analysis of a release, ready for the page."""

import json
import os
import re
from dataclasses import dataclass, field

from lexisdb.report import formats, sections
from lexisdb.report.blocks import FigureBlock, TableBlock, figure_block, table_block
from lexisdb.report.release import Release, Row
from lexisdb.report.results import Results, table_names
from lexisdb.sql import quote

_MAX_MESSAGES, _MAX_NAMED, _MAX_FINDINGS = 8, 6, 12
_ACRONYMS = re.compile(r"\b(psa|apc|asr|miamod|piamod|fhcrc)\b")


@dataclass(frozen=True)
class Trouble:
    """The strata that failed, or that warned: each message with the first few strata that gave it."""

    status: str
    strata: int
    messages: list[tuple[str, str]]
    more: int
    query: str


@dataclass
class Analysis:
    name: str
    anchor: str
    method: str
    description: str
    synthetic: bool
    results: Results
    troubles: list[Trouble]
    findings: list[str] = field(default_factory=list)
    figures: list[FigureBlock] = field(default_factory=list)
    tables: list[TableBlock] = field(default_factory=list)
    fault: str = ""

    @property
    def title(self) -> str:
        words = _ACRONYMS.sub(lambda match: match[0].upper(), self.name.replace("_", " ").strip())
        return words[:1].upper() + words[1:]

    @property
    def subject(self) -> str:
        """The start of the description, which says what is counted."""
        return re.split(r", (?:standardised|crude|with) |\. |\.$", self.description)[0]

    @property
    def settings(self) -> dict[str, str]:
        return {
            key: "not set" if value in (None, [], {}) else json.dumps(value, ensure_ascii=False)
            for key, value in self.results.settings.items()
        }


def analyses(release: Release) -> list[Analysis]:
    rows = sorted(release.rows("meta.analyses"), key=lambda row: row["position"] or 0)
    return [_analysis(release, row, f"analysis-{number}") for number, row in enumerate(rows, 1)]


def _analysis(release: Release, row: Row, anchor: str) -> Analysis:
    name, method = row["analysis"], row["method"]
    results = release.results(name, table_names(method), json.loads(row["settings"] or "{}"))
    where = f"WHERE analysis = {quote(name)}"
    troubles = [_trouble(results, s, where) for s in ("failed", "warning") if (results.fits.status == s).any()]
    analysis = Analysis(name, anchor, method, row["description"] or "", bool(row["synthetic"]), results, troubles)
    try:
        section = sections.find(method)
        analysis.findings = section.findings(results)[:_MAX_FINDINGS]
        analysis.tables = [table_block(table, results, where) for table in section.tables(results)]
        analysis.figures = [figure_block(plot, f"{anchor}-{n}") for n, plot in enumerate(section.plots(results))]
    except Exception as error:
        # The results are sound, so a figure that cannot be drawn must not hold back their release.
        if os.environ.get("LEXISDB_DEBUG"):
            raise
        analysis.fault = f"{type(error).__name__}: {error}"
    return analysis


def _trouble(results: Results, status: str, where: str) -> Trouble:
    fits = results.fits[results.fits.status == status]
    groups: dict[str, list[str]] = {}
    for stratum, message in zip(fits.stratum, fits.message.fillna(""), strict=True):
        groups.setdefault(message, []).append(stratum)
    commonest = sorted(groups.items(), key=lambda group: -len(group[1]))
    messages = [(_named(strata, len(results.fits)), message) for message, strata in commonest[:_MAX_MESSAGES]]
    more = sum(len(strata) for _message, strata in commonest[_MAX_MESSAGES:])
    return Trouble(status, len(fits), messages, more, f"FROM results.fits {where} AND status = '{status}'")


def _named(strata: list[str], total: int) -> str:
    if len(strata) == total:
        return "Every stratum" if total > 1 else ""
    more = len(strata) - _MAX_NAMED
    return "; ".join(strata[:_MAX_NAMED]) + (f" and {formats.count(more)} more" if more > 0 else "")
