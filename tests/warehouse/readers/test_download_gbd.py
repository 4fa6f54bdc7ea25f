"""Results of the Global Burden of Disease, as IHME's tool writes them."""

import pandas as pd
import pytest
from projects import Project, grid, read

from lexisdb.detect.guess import Guess
from lexisdb.detect.load_one import load_alone
from lexisdb.detect.plan import plan
from lexisdb.errors import InputError
from lexisdb.progress import silent
from lexisdb.transforms.rows import kept
from lexisdb.warehouse.layout import Layout

pytestmark = pytest.mark.long

RATES = {"Deaths": 10, "Incidence": 30, "Prevalence": 200, "DALYs (Disability-Adjusted Life Years)": 400}
PEOPLE = {"50-54 years": 3e5, "55-59 years": 2e5, "60+ years": 1e5, "55+ years": 3e5, "All ages": 2e6}


def results(folder, name="gbd.csv", named=False, people=PEOPLE, **levels):
    """Each measure has one rate at every age, and half of it once standardised."""
    usual = {"measure": ["Deaths"], "location": ["Ruritania"], "sex": ["Male"], "cause": ["Stomach cancer"]}
    rows = grid(**usual | levels, age=list(people), year=[2019])
    rate = rows.measure.map(RATES)
    parts = [
        rows.assign(metric="Number", val=rate * rows.age.map(people) / 1e5),
        rows.assign(metric="Percent", val=0.0125),
        rows.assign(metric="Rate", val=rate),
        rows.assign(metric="Rate", val=rate / 2, age="Age-standardized").drop_duplicates(),
    ]
    rows = pd.concat(parts).assign(upper=lambda t: t.val * 1.25, lower=lambda t: t.val * 0.75)
    if named:
        labels = ["measure", "location", "sex", "age", "cause", "metric"]
        rows = rows.assign(**{f"{n}_id": rows[n].factorize()[0] for n in labels})
        rows = rows.rename(columns={n: f"{n}_name" for n in labels})
    return Project(folder).write(name, rows)


def test_counts_are_of_one_measure_at_the_finest_ages_with_person_years(tmp_path):
    path = results(tmp_path, named=True, measure=list(RATES), sex=["Male", "Both"], cause=["Stomach cancer", "Stroke"])
    rows = read(path, kind="cases")
    assert rows.age_from.tolist() == [50, 55, 60]
    assert rows.cases.tolist() == [90, 60, 30]
    assert rows.person_years.tolist() == pytest.approx([3e5, 2e5, 1e5])
    assert "ci_lower" not in rows


def test_a_series_is_standardised_unless_where_picks_all_ages(tmp_path):
    path = results(tmp_path, named=True, people={"All ages": 2e6})
    assert read(path)[["rate", "ci_lower", "ci_upper"]].to_numpy().tolist() == [[5, 3.75, 6.25]]
    assert read(path, "where.age_name=All ages", kind="series").rate.tolist() == [10]
    own = ("columns.rate=val", "recode.age.Age-standardized=total", "where.age=Age-standardized")
    assert read(path, *own, kind="series").rate.tolist() == [5]


def test_a_series_of_several_measures_names_the_setting(tmp_path):
    with pytest.raises(InputError, match=r'where = \{ "measure" = "Deaths"'):
        read(results(tmp_path, measure=["Deaths", "Incidence"]), kind="series")


def test_prevalence_is_never_deaths(tmp_path):
    with pytest.raises(InputError, match="its measure is not Deaths"):
        read(results(tmp_path, measure=["Prevalence"]), kind="deaths")


def test_groups_of_causes_and_places_are_not_read_beside_their_parts(tmp_path):
    causes = ["All causes", "Neoplasms", "Other neoplasms", "Leukemia", "Acute myeloid leukemia"]
    path = results(tmp_path, cause=causes, location=["Global", "High SDI", "Ruritania"])
    rows = read(path)
    assert (set(rows.area), set(rows.site), rows.deaths.sum()) == ({"Ruritania"}, {"leukaemia"}, 60)
    rows = read(path, "where.location=Global", "cause=all_causes", kind="deaths")
    assert (set(rows.area), set(rows.site), set(rows.cause)) == ({"Global"}, {"all"}, {"all_causes"})


def test_a_wide_class_gives_way_to_the_classes_that_hold_all_its_events(tmp_path):
    people = {"<70 years": 3e5, "60-64 years": 2e5, "65-69 years": 1e5, "75+ years": 1e5, "1-5 months": 1e3}
    rows = read(results(tmp_path, people=people)).sort_values("age_from")
    assert rows.age_from.tolist() == [60, 65, 70, 75]
    assert rows.count_status.tolist() == ["observed", "observed", "missing", "observed"]


def test_init_offers_each_measure_s_counts_and_series(tmp_path):
    results(tmp_path, measure=["Deaths", "Incidence"], people={"50+ years": 1e5})
    planned = plan(Layout(tmp_path), [tmp_path], silent)
    assert [(each.kind, each.guess.settings.get("where"), each.problem) for each in planned] == [
        ("cases", None, None),
        ("deaths", None, None),
        ("series", {"measure": "Deaths"}, None),
        ("series", {"measure": "Incidence"}, None),
    ]


def test_a_source_covers_the_ages_of_its_files_that_have_person_years(tmp_path):
    young = results(tmp_path, "gbd_1.csv", people={"45-49 years": 0, "50-59 years": 1e5}, cause=["Total cancers"])
    results(tmp_path, "gbd_2.csv", people={"60-69 years": 1e5}, cause=["Total cancers"])
    results(tmp_path, "gbd_3.csv", measure=["Prevalence"])
    young.write_text(young.read_text("utf-8").replace("Ruritania", " RURITANIA", 1), "utf-8")
    settings = {"kind": "deaths", "path": "gbd_*.csv", "where": {"metric": "Number", "site": "Total cancers"}}
    with load_alone(tmp_path, Guess(settings | {"columns": {"deaths": "val", "site": "cause"}}), silent) as loaded:
        assert loaded.source.settings.ages == (50, 69)
        assert kept(loaded.source.rows).person_years.sum().execute() == pytest.approx(2e5)


def test_a_province_beside_its_country_is_known_by_its_number(tmp_path):
    path = results(tmp_path, named=True, location=["Brazil", "Ruritania", "São Paulo"])
    rows = pd.read_csv(path)
    rows.assign(location_id=rows.location_id.map({0: 135, 1: 90, 2: 4775})).to_csv(path, index=False)
    with pytest.raises(InputError, match=r"such as Brazil, and provinces, such as São Paulo.*where"):
        read(path)
    assert set(read(path, 'where.area=["Ruritania", "São Paulo"]').area) == {"Ruritania", "São Paulo"}
