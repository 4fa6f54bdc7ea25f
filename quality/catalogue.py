"""Every check: its stable code, whether it blocks publication, what it requires and what to do when it fails."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

MAX_PLACES = 1000


@dataclass(frozen=True)
class Check:
    severity: Literal["blocking", "warning"]
    title: str
    advice: str
    waivable: bool = True
    # Its thresholds and exemptions, in Markdown, for docs/reference/checks.md.
    details: str = ""


@dataclass(frozen=True)
class Outcome:
    """What one check found in one source. `places` describes the first rows at fault, without a listing's values."""

    code: str
    source: str
    engine: Literal["great_expectations", "ibis", "sql"]
    checked: int
    failed: int
    places: tuple[str, ...] = ()
    observed: float | None = None
    # The table in `records` that lists the rows at fault; without one, the places are stored in meta.check_cells.
    listed_in: Literal["rejected", "flagged"] | None = None


def found(code: str, source: str, checked: int, places: Sequence[str]) -> list[Outcome]:
    """Make the outcome of a check that describes each of its faults, or none if there was nothing to check."""
    return [Outcome(code, source, "ibis", checked, len(places), tuple(places[:MAX_PLACES]))] if checked else []


_REVIEW = "Ask a coder to confirm or correct the records. They count as they stand."

CHECKS = {
    "invalid_rows": Check(
        "blocking",
        "Every row of a grouped file is valid",
        "If a label stands for a value that is not recognised, say which with `recode` on the source, as in "
        'recode = { age = { 19 = "unknown" } }. Otherwise correct the rows. Rows that are not data can be left out '
        "with `where`.",
        details="One unreadable age, year or number fails the check.",
    ),
    "rejected_share": Check(
        "blocking",
        "No more than max_rejected of a listing's rows are rejected",
        "Correct the rows, or raise max_rejected if losing them is acceptable.",
        details="Each file is judged by itself, and the default limit is 1%. Rows that a rule excludes are not "
        "rejections.",
    ),
    "negative_counts": Check("blocking", "No count or population is negative", "Correct the rows."),
    "duplicate_cells": Check(
        "blocking",
        "Each cell occurs once",
        "Remove the repeats. If the rows differ in a column that was not used, add it to `strata` or pick one of its "
        'values with `where`. If a later file revises an earlier one, set overlap = "replace".',
        details="If the check is waived, the repeats are added, even those of a population.",
    ),
    "overlapping_cells": Check(
        "blocking",
        "No two age classes or periods overlap",
        "Bounds are inclusive: 0-4 is followed by 5-9. Correct the labels with `recode`, or pick classes that do "
        "not overlap with `where`.",
        details="A Lexis square beside its own triangles is also an overlap.",
    ),
    "overlapping_files": Check(
        "blocking",
        "No two listings cover the same stratum and year",
        'Set overlap = "replace" if the later file revises the earlier, or overlap = "add" if they hold different '
        "records.",
        details="The files of one source are compared, unless it sets `overlap`.",
    ),
    "conflicting_records": Check(
        "blocking",
        "No tumour or death has two records that differ",
        "The records share an id and a site, and those of tumours a tumour_id, so they would count one event twice. "
        'Keep one. If a later file revises an earlier one, set overlap = "replace". If they are separate tumours, give '
        "each its own tumour_id.",
        details="Records are compared if they share a person and site, and for tumours a `tumour_id`. If the check is "
        "waived, each record counts.",
    ),
    "overlapping_sources": Check(
        "blocking",
        "No two sources cover the same cells",
        'Limit one with `years` or `where`, or list both paths in one source with overlap = "replace".',
        waivable=False,
        details="Forecast and alternative populations are exempt.",
    ),
    "file_totals": Check(
        "blocking",
        "A file's totals equal the sums of their parts",
        "If the file has only some of a total's parts, leave the total out with `where`. If a part is itself a total, "
        "name it in `totals`; if a label is misread, correct it with `recode`. "
        "Otherwise look for rows that are absent or mistyped. If the total holds cases that no "
        "row shows, such as those of unknown age, add their rows or waive this check.",
        details="Whole counts must agree exactly, and populations within 0.1% or half a person for each part. A total "
        "may exceed parts that are suppressed.",
    ),
    "cell_totals": Check(
        "blocking",
        "The stored cells add up to the rows kept",
        "This is a fault in LexisDB: please report it.",
        waivable=False,
    ),
    "population_year_gap": Check(
        "blocking",
        "No year is missing inside a population series",
        "Add the missing years, or end the source before the gap with `years`.",
        details="Each stratum is judged between its own first and last year. Forecasts may skip years.",
    ),
    "population_age_gap": Check(
        "blocking",
        "No age is missing inside a population",
        "Add the missing ages, with a zero if nobody is that old.",
        details="Ages above 99 may be absent, and so may single ages from 85 that follow one with under 10 people. "
        "They count as zero.",
    ),
    "events_without_population": Check(
        "blocking",
        "Every event has a population",
        "If a level means unknown, or has another name in the population, say so with `recode`, as in "
        'recode = { race = { "Not stated" = "unknown" } }. If the population\'s last age is an open class, set '
        "open_last_age = true. If it has no area or sex column, name its area or sex with `set`. Counts on 1 January "
        "need one date beyond the last year. Otherwise add that population; only events that are outside your study "
        "should be left out, with `years`, `ages` or `where` on their source.",
        details="Zero person-years are accepted for single ages from 85 and classes from 95, which a person can enter "
        "and leave between two counts. They are also accepted for a sex that cannot have the site, and for "
        "the level `unknown` of your own strata or of a grouped file's areas. If the check is waived, the "
        "cells have no rate.",
    ),
    "impossible_rates": Check(
        "blocking",
        "Every rate is one that a population can have",
        "A unit is probably wrong. If the population is in thousands, as one with decimals often is, set "
        "population_unit = 1000 on its source; if it is not, remove that setting. If a file's rates are per 1,000, "
        "set rate_per = 1000. Otherwise check that the events and the population are of the same people, and name "
        "the site or ages of a file that holds only some with `set`.",
        details="Series, and populations that an analysis names, are judged too. The limits are under [impossible "
        "figures](#impossible-figures).",
    ),
    "impossible_life_table": Check(
        "blocking",
        "A life table is one that people can follow",
        "If its column holds probabilities, say which they are on the source: columns = { death_probability = "
        '"HEADER" }, or survival_probability. Hazards must be per person and year: multiply those per day by 365.25, '
        "and divide those per 1,000 by 1,000.",
        details="Below age 90, the usual hazard is taken as 0.0002 + 0.00002 exp(age / 10). A stratum and period "
        "fails if most hazards are above 0.5 or 300 times the usual one, as when probabilities of death are "
        "read as survival. It also fails if most of those that are not zero are under a twentieth of it, as "
        "when they are per day. The Python and SQL functions refuse such a table too. Net survival far above "
        "100% is left out even if the check is waived.",
    ),
    "population_unit_change": Check(
        "blocking",
        "A population keeps its unit from year to year, and in its forecast",
        "Give the years that are in thousands a source of their own, with population_unit = 1000.",
        details="A step by a factor of over 100 fails, if it is to or from at least 1,000 people.",
    ),
    "undivided_population": Check(
        "blocking",
        "Events are divided by the population of their own group",
        "Give the population that column. Or do without the stratum: list it in `add_up` on a grouped source, or for a "
        "listing take it out of `strata`. If it describes tumours, so that its levels share one population, waive this "
        "check.",
        details="The check fails if the population lacks a stratum whose name describes people, such as `race`, "
        "`ethnicity`, `deprivation` or `education`.",
    ),
    "ages_cut_off": Check(
        "blocking",
        "A grouped file does not stop at an old age that has many events",
        "If its last class is open, set open_last_age = true. If the file leaves out the older ages, set `ages` on the "
        "source to those that it covers. If they had no events, set ages = [0].",
        details="The check fails if the last class reaches age 70 and has 20 or more events, and the population goes "
        "on beyond it. The file does not say whether that class is open.",
    ),
    "unreported_stratum": Check(
        "blocking",
        "No area lacks a sex or site that is common in the others",
        "Its rates would be zero, and lower any pooled rate. If the area spells it otherwise, use `recode`. If the "
        "area did not report it, give the area a source of its own. If it had no events, add a row of zero or waive "
        "this check.",
        details="The check fails if the area has no row for it, and the other areas suggest more than 50 events.",
    ),
    "last_year_collapsed": Check(
        "blocking",
        "The last year has at least two thirds of the events of the years before",
        "If registration of that year is still going on, end the source a year earlier with `years`. If the fall is "
        "real, list the year in complete_years on the source.",
        details="The year fails if it is five standard errors short of that share of the lower of the two years "
        "before, in one area or in all together. Years in `complete_years` are exempt.",
    ),
    "replaced_rows": Check(
        "blocking",
        "A file that replaces another's years is about as full",
        "A file replaces every year from its first to its last. Remove stray early records from it, or add what it "
        'lacks. If it holds further records and replaces none, set overlap = "add".',
        details="The check fails if the file has under half the events (or else rows) of a year, or of a stratum that "
        "had 10 or more in that year.",
    ),
    "deaths_far_above_cases": Check(
        "blocking",
        "An area has at most twice as many cancer deaths as cases",
        'If the deaths are from all causes, set cause = "all_causes". If the two sources are of different sites or '
        "areas, name them with `set`. Otherwise many cases are missing.",
        details="The excess must be beyond chance, over all the sites, years and ages that both sources cover.",
    ),
    "rejected_rows": Check(
        "warning", "No row of a listing is rejected", "They are in no count. Correct them if they matter."
    ),
    "dates_out_of_order": Check(
        "warning",
        "Birth, diagnosis or test, and exit come in that order",
        "Correct the dates. The records are counted; one dated before birth counts at unknown age.",
        details="A record dated before birth counts at unknown age.",
    ),
    "impossible_age": Check(
        "warning",
        "No age is above 115",
        "Correct the dates of birth. The records count at unknown age.",
        details="Such a record counts at unknown age.",
    ),
    "sex_against_site": Check(
        "warning",
        "No site occurs in a sex that cannot have it",
        "Correct the sex or the site. They count in pooled rates, but a site of one sex is divided only by the "
        "population of that sex, and has no rate in the other.",
        details="The sites are those of `ref.sex_specific_sites`, or C51-C58 and C60-C63 in ICD-O-3. The record "
        "counts in pooled rates, but that sex has no rate at that site.",
    ),
    "sex_against_morphology": Check(
        "warning",
        "No morphology occurs in a sex that rarely has it",
        _REVIEW,
        details="This check and the next seven need ICD-O-3 codes. Their rules are in `ref.icdo3_rules`.",
    ),
    "site_against_behaviour": Check(
        "warning",
        "No tumour is in situ in an organ that has none",
        _REVIEW,
        details="Those organs are bone, marrow, nerves, soft tissue and the brain.",
    ),
    "site_against_morphology": Check(
        "warning",
        "Each morphology is one that SEER lists for its organ",
        _REVIEW,
        details="The list is SEER's of 2018, which differs from IARC's. Morphologies that it lists nowhere are not "
        "judged, nor are basal and squamous skin cancers.",
    ),
    "age_against_site": Check("warning", "No site occurs at an age that rarely has it", _REVIEW),
    "age_against_morphology": Check("warning", "No morphology occurs at an age that rarely has it", _REVIEW),
    "age_against_tumour": Check("warning", "No site and morphology occur together at an unusual age", _REVIEW),
    "basis_against_morphology": Check(
        "warning",
        "A morphology that needs a microscope was seen under one",
        _REVIEW,
        details="The check needs `diagnosis_basis`.",
    ),
    "unknown_morphology": Check(
        "warning",
        "Every morphology is one that ICD-O-3 lists",
        "Correct the codes. Such a tumour counts under its organ, and the IARC rules take it for a new primary.",
        details="The list covers ICD-O-3.0 to 3.2, with North America's additions.",
    ),
    "age_against_dates": Check(
        "warning",
        "A stated age is the one that the dates give",
        "Correct one of them. The dates give the age that counts.",
        details="If a date is partial, the ages may differ by a year.",
    ),
    "incomplete_years": Check(
        "warning",
        "A source holds every year in full, from its first to its last",
        "Those years are left out: they have no rate and are in no trend. Add what they lack, or correct the dates. "
        "If a year is complete as it stands, list it in complete_years on the source.",
        details="The other years get no rate.",
    ),
    "duplicate_records": Check(
        "warning",
        "No record is repeated",
        "A repeated tumour or death counts once, and a repeated test each time. Remove the repeats, or give separate "
        "tumours a tumour_id.",
        details="A repeated tumour or death counts once. A test with the same id, day and code counts each time.",
    ),
    "inconsistent_person": Check(
        "warning",
        "A person has one date of birth and one sex",
        "Correct the records, or the id if it is shared by two people.",
        details="Records are compared within one source.",
    ),
    "unknown_age": Check(
        "warning",
        "Every event has an age",
        "They count in crude rates of all ages. Standardised rates are scaled up for them where they are over 10% "
        "of the events, or ten or more and over 1%. Rates by age, and models, lack them.",
        details="Standardised rates are scaled up for such events where that matters.",
    ),
    "absent_counts": Check(
        "warning",
        "No count is missing or suppressed",
        'Rates that need these cells are left empty. If a mark means zero, say so: recode.cases = { "-" = 0 }.',
    ),
    "ages_not_covered": Check(
        "warning",
        "A grouped file reaches the ages that its population has",
        "The other ages are taken as zero, which ages = [0] on the source confirms. If the file leaves them out, set "
        "`ages` to those that it covers; if its last class is open, set open_last_age = true.",
        details="If the class at which the file stops has 20 or more events, its rates end there too. Otherwise the "
        "other ages count as zero, as they always do with `ages = [0]`.",
    ),
    "shared_population": Check(
        "warning",
        "Events and population are divided into the same areas and groups",
        "If that is not meant, give both files the column, or name the level with `set`.",
        details="The check warns of events without an area that are divided by several areas, of a populated area "
        "that no source covers, and of a site of one sex that has only the population of both. In a stratum "
        "of your own it warns of events at the level `unknown`, and of levels that share a population, unless "
        "the stratum's name describes tumours.",
    ),
    "empty_stratum": Check(
        "warning",
        "Every area reports the sexes, sites and groups that the others do",
        "Its rates are zero, and lower any pooled rate. If the area did not report them, give it a source of its own.",
        details="The check warns of a stratum without events, where the other areas suggest more than 20.",
    ),
    "sparse_years": Check(
        "warning",
        "An area with few events has them in the source's first and last year",
        "It has no rate in the other years, which raises its average and any pooled rate. If it had no events then, "
        "set `years` on the source.",
        details="The check covers areas with under 5 events a year, in a source without `years`. It warns if too many "
        "years are lacking for chance, and the area has no rate in them.",
    ),
    "uneven_files": Check(
        "warning",
        "Files for different sexes or sites cover the same years",
        "Unless the source has `years`, it has no rate in the other years. Add the files that are missing.",
        details="Within one source of cases or deaths, it compares each sex or site whose files hold no other, and "
        "files with and without sites.",
    ),
    "count_jump": Check(
        "warning",
        "Counts move by no more than 30% from year to year, beyond chance",
        "Look for a missing or repeated delivery, or a change of coding or territory.",
        details="Single years are judged, in each stratum and in their sum. The move must exceed 4 Poisson standard "
        "errors.",
    ),
    "population_jump": Check(
        "warning",
        "The population moves by no more than 10% from year to year",
        "Look for missing ages, another unit, or a change of territory.",
    ),
    "last_year_incomplete": Check(
        "warning",
        "The last year looks complete",
        "If registration of that year is still going on, end the source a year earlier with `years`.",
        details="The check warns of a fall of over 20% and 3 standard errors, in a stratum or in their sum.",
    ),
    "microscopic_verification": Check(
        "warning",
        "At least 75% of cases are microscopically verified",
        "Check the codes of diagnosis_basis (see basis_codes), and that pathology reports arrive.",
        details="The check needs `diagnosis_basis`. It and the next two judge all years together: the whole registry "
        "against the limit, and a stratum only if it is over 3 standard errors beyond.",
    ),
    "death_certificate_only": Check(
        "warning",
        "At most 10% of cases are known only from a death certificate",
        "A high share means that cases are missed in life. Check the codes of diagnosis_basis (see basis_codes).",
        details="The check needs `diagnosis_basis`.",
    ),
    "mortality_incidence_ratio": Check(
        "warning",
        "Cancer deaths do not outnumber cases",
        'Check that cases are complete. If the deaths are from all causes, set cause = "all_causes".',
        details="Cases and deaths are compared where they cover the same stratum, years and ages.",
    ),
}


def large_revision(share: float, blocks: bool) -> Check:
    """Define the one check that compares a release with the last.

    It is accepted for one release, and never waived for good.
    """
    title = f"No count or population of the last release is revised by more than {100 * share:g}%"
    if blocks:
        advice = (
            "`lexisdb diff --failed` shows what moved and why. If the revisions are right, publish them with "
            "`lexisdb refresh --accept-revisions`. The limit is max_revision under [releases] in lexisdb.toml."
        )
        return Check("blocking", title, advice, waivable=False)
    advice = (
        "`lexisdb diff` shows what moved and why, and `lexisdb rollback` goes back. To stop such revisions before "
        'they are published, set max_revision = "5%" under [releases] in lexisdb.toml.'
    )
    return Check("warning", title, advice, waivable=False)
