"""Random synthetic tables, written as people write them, read back; and the files that must stop with a message."""

import csv
import gzip
import io
import random
import re
import zipfile
from datetime import date, timedelta

import pyarrow as pa
import pytest
import xlsxwriter
from projects import read

from lexisdb import CheckError, InputError
from lexisdb.warehouse.readers.textfile import TextFile
from lexisdb.warehouse.spellings.numbers import plain_numbers

SEXES = [("M", "F"), ("1", "2"), ("Male", "FEMALE"), (" men", "women "), ("Männer", "Frauen")]
CLOSED = ["{}-{}", "{}–{}", "{} to {}", "{} - {} years", "Age {}-{}", "{:02}-{:02}"]
OPEN = ["{}+", "{} and over", "{}+ years", ">={}", "{} or older"]
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%d%b%Y",
    "%B %d, %Y",
    "%Y-%m-%d 00:00:00",
]


def save(project, rng, table, separator):
    """A text file with any title, footer, blank rows, quoting, line end and encoding."""
    out = io.StringIO()
    rows = [["Synthetic table, by age and year"], []] * rng.randint(0, 1)
    for row in table:
        rows += [row, *[[""] * len(row)] * (rng.random() < 0.05)]
    rows += [[], ["Source: invented figures"]] * rng.randint(0, 1)
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(out, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n", "\r"]), quoting=quoting).writerows(
        rows
    )
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return project.write("table.csv", out.getvalue().encode(encoding))


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.long
def test_a_grouped_table_reads_back_whatever_its_shape_and_spelling(project, seed):
    rng = random.Random(seed)
    separator = rng.choice(",;\t|")
    decimal, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")])
    sexes = dict(zip(("male", "female"), rng.choice(SEXES[2:] if seed % 4 == 3 else SEXES), strict=True))
    closed, width = rng.choice(CLOSED), rng.choice([1, 5])
    ages = {a: closed.format(a, a + 9) for a in (0, 10, 20)} | {30: rng.choice(OPEN).format(30)}
    period = "{0}" if width == 1 else rng.choice(["{0}-{1}", "{0}-{2:02}", "{0} – {1}"])
    years = {y: period.format(y, y + 4, (y + 4) % 100) for y in range(1993, 1993 + 3 * width, width)}
    truth = {(s, y, a): rng.randrange(4, 8_000_000) / 4 for s in sexes for y in years for a in ages}

    def number(value):
        return f"{value:,.2f}".translate(str.maketrans({",": thousands, ".": decimal}))

    def name(text):
        return rng.choice([str.lower, str.upper, str.title, " {} ".format])(text)

    labels, across = (sexes, years, ages), [None, 2, 1, 0][seed % 4]
    names = [name("sex"), name(rng.choice(["year", "period"])), name(rng.choice(["age", "age group"]))]
    if across is None:
        table = [[*(each[k] for each, k in zip(labels, cell, strict=True)), number(v)] for cell, v in truth.items()]
        table = [[*names, name("deaths")], *rng.sample(table, len(table))]
    else:
        down = [axis for axis in range(3) if axis != across]
        lines = {}
        for cell, value in truth.items():
            lines.setdefault(tuple(labels[axis][cell[axis]] for axis in down), []).append(value)
        table = [[*(names[axis] for axis in down), *labels[across].values(), "Total"]]
        table += [[*keys, *map(number, [*values, sum(values)])] for keys, values in lines.items()]
    rows = read(save(project, rng, table, separator), kind="deaths")
    assert {(r.sex, r.year_from, r.age_from): r.deaths for r in rows.itertuples()} == truth
    assert len(rows) == len(truth) and set(rows.year_to - rows.year_from) == {width - 1}
    assert rows.age_to.fillna(39).sub(rows.age_from).eq(9).all() and rows.age_to.isna().sum() == 6


@pytest.mark.parametrize("spelling", [*DATES, "serial"])
@pytest.mark.long
def test_a_listing_reads_back_whatever_its_dates_look_like(project, spelling):
    rng = random.Random(spelling)
    people = [[date(y, 1, 1) + timedelta(rng.randrange(5000)) for y in (1925, 1995)] for _ in range(30)]

    def written(day):
        return str((day - date(1899, 12, 30)).days) if spelling == "serial" else day.strftime(spelling)

    table = [
        [n, *map(written, days), rng.choice(["C61", "c61.9", "185", "Prostate", "C619"])]
        for n, days in enumerate(people)
    ]
    rows = read(save(project, rng, [["ID", "Date of birth", "Diagnosis Date", "Site"], *table], rng.choice(",;\t")))
    assert rows[["birth_date", "diagnosis_date"]].to_numpy().tolist() == [list(map(str, days)) for days in people]
    assert set(rows.site) == {"prostate"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_one_accented_letter_is_read_rightly(project, encoding):
    for area in (
        "Västra Götaland",
        "Örebro",
        "Liège",
        "Málaga",
        "Tromsø",
        "A CORUÑA",
        "Cà Mau",
        "Umeå",
        "0–4",
        "Ébène–Île",
    ):
        text = f"year,cases,area\n2000,1,Other\n2000,1,{area}"
        file = TextFile.detect(project.write("a.csv", text.encode(encoding)), None)
        assert "".join(file.head(3)) == text and file.guessed == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("before", [3_999_999, 9_000_000])
def test_a_late_accented_letter_is_read_rightly(project, encoding, before):
    text = ("Other,2000,1\n" * 700_000)[:before] + "Évora,2000,1\n"
    with TextFile.detect(project.write("a.csv", text.encode(encoding)), None).open() as file:
        assert file.read()[before:] == "Évora,2000,1\n"


@pytest.mark.parametrize(
    ("encoding", "area"),
    [
        ("cp1252", "Västra Götaland"),
        ("mac_roman", "Västra Götaland"),
        ("cp850", "Östergötland"),
        ("cp1251", "Московская область"),
        ("cp1253", "Αττική"),
        ("cp932", "大阪府"),
    ],
)
def test_legacy_encodings(project, encoding, area):
    path = project.write("a.csv", f"area,year,cases\n{area},2000,1\n".encode(encoding))
    rows = read(path)
    assert (list(rows.area) == [area]) == (encoding not in ("mac_roman", "cp850"))
    assert re.search(r"not UTF-8, and is read as \w+; set `encoding`", rows.attrs["said"])
    rows = read(path, f"encoding={encoding}")
    assert list(rows.area) == [area] and "not UTF-8" not in rows.attrs["said"]


@pytest.mark.parametrize(
    "area", ["\xa0\xa0\xa0Andalucía", "\xa0" * 12 + "León", "———", "Ääönen", "Ñuñoa", "ÅÄÖ county"]
)
def test_several_western_signs_in_a_row_are_no_other_script(project, area):
    text = f"BMI,area\n25,{area}\n26,Málaga\n"
    assert "".join(TextFile.detect(project.write("a.csv", text.encode("cp1252")), None).head(3)) == text


def test_a_mark_overrules_the_stated_encoding(project):
    path = project.write("a.csv", "area,year,cases\nLiège,2000,1\n".encode("utf-8-sig"))
    assert list(read(path, "encoding=cp1250").area) == ["Liège"]


def test_a_header_that_starts_like_a_picture_is_text(project):
    assert TextFile.detect(project.write("a.csv", "BMI,year\n25,2000\n"), None).head(1) == ["BMI,year\n"]


@pytest.mark.parametrize(
    ("labels", "classes", "said"),
    [
        (["0-1", "1-4", "5-9"], [(0, 0), (1, 4), (5, 9)], "0-1 is read as 0"),
        (["0-5", "5-10", "10-15"], [(0, 4), (5, 9), (10, 14)], "0-5 is read as 0-4"),
        (["<1", "1-4", "5 - <10"], [(0, 0), (1, 4), (5, 9)], ""),
    ],
)
def test_age_bands_that_share_their_ends_are_settled_openly(project, labels, classes, said):
    rows = read(project.write("a.csv", "year,age,cases\n" + "".join(f"2000,{age},1\n" for age in labels)))
    assert list(zip(rows.age_from, rows.age_to, strict=True)) == classes and said in rows.attrs["said"]


def test_totals_among_their_parts_are_reconciled_and_left_out(project):
    parts = {("East", "0-49"): (1, 7), ("East", "50+"): (20, 31), ("West", "0-49"): (4, 2), ("West", "50+"): (15, 40)}
    for age in ("0-49", "50+"):
        parts["Nowhere", age] = tuple(map(sum, zip(parts["East", age], parts["West", age], strict=True)))
    lines = [f"{area},{age},{a},{b},{a + b}" for (area, age), (a, b) in parts.items()]
    text = "\n".join(["area,age,2000,2001,2000-2001", *lines])
    rows = read(project.write("cases.csv", text))
    assert rows.cases.sum() == 120 and "'Nowhere' is the sum of the others" in rows.attrs["said"]
    with pytest.raises(CheckError, match=r"(?s)file_totals.*line 2 .*cases 9, its parts 8"):
        read(project.write("cases.csv", "area,age,2000,2001,2000-2001\nEast,0-49,1,7,9"))


def test_sites_inside_others_stay_apart_and_codes_of_one_site_add_up(project):
    sites = ["C19", "C20", "C91-C95", "C91.0", "Tongue (C01-C02)", '"C00-C97, excluding C44"']
    rows = read(project.write("a.csv", "site,year,cases\n" + "".join(f"{site},2000,1\n" for site in sites)))
    assert list(rows.site) == ["rectum", "rectum", "leukaemia", "C91.0", "Tongue (C01-C02)", "all_but_skin"]


INDEXED = "year,age,cases\n" + "".join(f"2000,{index},1\n" for index in range(1, 19))
# A file that could mean two things, the setting that its message must name, and what it then gives.
AMBIGUOUS = [
    ("dob,dx_date\n01/02/1930,03/04/2000\n", "date_order=day_first", "diagnosis_date", "2000-04-03"),
    ("year;age;cases\n2000;0-4;1.234\n", "decimal=,", "cases", 1234),
    ("sex,year,cases\n0,2000,1\n1,2000,2\n", "sex_codes={male=[0], female=[1]}", "sex", "female"),
    (INDEXED, "age_index=true", "age_from", 85),
    ("year,cases\n1990,1\n1995,1\n2000,1\n", "year_width=5", "year_to", 2004),
    ("Population in thousands\nyear,age,population\n2000,0-4,1.5\n", "population_unit=1000", "population", 1500),
    ("2000,5.5,0.1\n2001,6.5,0.2\n", "header=['year', 'rate', 'se']", "rate", 6.5),
    ("year,antal\n2000,7\n", "columns.cases=antal", "cases", 7),
]


@pytest.mark.parametrize(("text", "setting", "column", "last"), AMBIGUOUS, ids=[case[1] for case in AMBIGUOUS])
@pytest.mark.long
def test_an_ambiguous_file_names_the_setting_that_settles_it(project, text, setting, column, last):
    path, kind = project.write("a.csv", text), "cases" if "antal" in text else None
    with pytest.raises(InputError, match=setting.replace(".", "=").partition("=")[0]):
        read(path, kind=kind)
    assert read(path, setting, kind=kind)[column].iloc[-1] == last


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,age,cases\n2000,05-Sep,1\n2000,0-4,1\n", "line 2: age is a date, as spreadsheets make"),
        ("year,0-4,5-9\n2000,1,1O\n", r"line 2: cases is not a number \(column 5-9\) \('1O'\)"),
        ("year,age,cases\n2000,0-4,1\n2000,5-10,1\n2000,10-14,1\n", "overlapping_cells"),
        ("year,age,cases\n2000,0-4,1\n2000,5-9\n", "line 3: the row has 2 fields"),
    ],
)
def test_a_bad_row_is_reported_by_line(project, text, message):
    with pytest.raises(CheckError, match=message):
        read(project.write("a.csv", text), kind="cases")


def test_a_pivot_table_s_empty_labels_are_filled_only_on_request(project):
    path = project.write(
        "a.csv", "site,year,cases,cases (%)\nlung,2000,1,10\n,2001,2,20\nbreast,2000,3,30\n,2002,4,40\n"
    )
    with pytest.raises(CheckError, match=r"line 3: site is empty.*fill_down"):
        read(path)
    assert read(path, "fill_down=true").groupby("site").cases.sum().to_dict() == {"lung": 3, "breast": 7}


def test_a_stated_age_serves_only_a_row_without_a_birth_date(project):
    text = "birth_date,age,diagnosis_date\n1930-01-01,5,2000-06-01\n,64,2000-06-01\n1940-01-01,old,2000-06-01\n"
    assert list(read(project.write("a.csv", text)).age_from) == [70, 64, 60]


def test_rates_are_not_read_as_counts(project):
    path = project.write("a.csv", "New cases per 100 000\nyear;0-49;50+\n2000;12;340\n")
    with pytest.raises(InputError, match='of kind "series"'):
        read(path, kind="cases")


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def far_cell():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["year", "cases"])
        sheet.write(1_048_575, 16_383, 1)
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "it is empty"),
        (lambda: b"year,cases\n", "a header but no rows"),
        (lambda: b"year,cases\n" + b"1" * 2_000_000, "over 1,000,000 characters"),
        (lambda: b"year,cases" + b",x" * 3000, "the limit is 2,000"),
        (far_cell, "stray cells far from the table"),
        (lambda: far_cell()[:900], "damaged"),
        (lambda: zipped({"a.csv": "year,cases"}), "Unpack it"),
        (lambda: gzip.compress(b"year,cases\n2000,1\n" * 99)[:-9], "incomplete gzip"),
        (lambda: b"<html><table>", "web page"),
        (lambda: b"PAR1" + bytes(40), "damaged or incomplete Parquet"),
        (lambda: b"<stata_dta><header>", "damaged stata file"),
        (lambda: bytes(range(256)) * 4, "it is not text"),
    ],
)
def test_a_file_that_is_no_table_or_past_a_limit_is_refused(project, content, message):
    with pytest.raises(InputError, match=message):
        read(project.write("a.dat", content()), kind="cases")


def test_a_workbook_is_refused_before_it_is_expanded(project, monkeypatch):
    monkeypatch.setattr("lexisdb.warehouse.readers.workbook.MAX_WORKBOOK_BYTES", 1_000_000)
    with pytest.raises(InputError, match="expands to over 1 MB"):
        read(project.write("a.xlsx", zipped({"xl/workbook.xml": " " * 2_000_000})))


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_plain_numbers_are_read_to_the_last_bit_and_others_not_at_all(mark, other):
    draw = random.Random(1)
    plain = [
        "0",
        "007",
        *(f"{draw.randrange(10**15)}.{draw.randrange(10**25)}"[draw.randrange(9) :] for _ in range(200)),
    ]
    rest = ["", f"1{other}234", "-1", "1e3", " 2", "2\n", "١٢", "<5", "9" * 16, f"3{mark}"]
    found = plain_numbers(pa.array([*(text.replace(".", mark) for text in plain), *rest]), mark)
    assert found.to_pylist() == [*map(float, plain), *[None] * len(rest)]
