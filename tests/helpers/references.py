"""Readers of the reference files in ../shared, for the tests and for benchmarks/validation.py."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit
from survival_simulations import mixture

FVG_KNOTS = {
    "psa_testing": {"age": np.arange(42.5, 83, 5), "cohort": [1918, 1929, 1938, 1948, 1957, 1968]},
    "prostate_incidence": {"age": [52.5, 62.5, 67.5, 72.5, 77.5, 82.5], "cohort": [1915, 1930, 1935, 1950]},
}


def fvg(shared, series):
    cells = pd.read_csv(shared / "published/fvg_apc_cells_reconstructed.csv")
    cells = cells[cells.series == series]
    return cells.assign(age=(cells.age - 2.5).astype(int), period=(cells.period - 2.5).astype(int))


def nordpred_table(path, first_year, name):
    table = pd.read_csv(path, index_col=0).rename_axis("age")
    table.columns = [f"{year}-{year + 4}" for year in range(first_year, first_year + 5 * table.shape[1], 5)]
    return table.reset_index().melt("age", var_name="year", value_name=name)


def rectal_cells(shared):
    data = shared / "reference/data"
    patients = pd.read_csv(data / "rectal_fi_patients.csv", parse_dates=["birth_date", "diagnosis_date"])
    age = ((patients.diagnosis_date - patients.birth_date).dt.days // 365.25).clip(upper=85).astype(int).rename("age")
    cases = patients.groupby([age, patients.diagnosis_date.dt.year.rename("year")]).size().rename("cases")
    time = pd.read_csv(data / "person_years_fi.csv")
    return time.groupby([time.age.clip(upper=85), "year"])[["person_years"]].sum().join(cases).fillna(0).reset_index()


def nci_table(shared, run, table):
    return pd.read_csv(shared / f"files/joinpoint/{run}.{table}.txt", sep=";", skipinitialspace=True)


def nci_apc_example(shared, name):
    lines = (shared / f"files/nci-apc/{name}.csv").read_text().splitlines()
    year, age, width = (int(line.split(":")[1].strip(", ")) for line in lines[2:5])
    numbers = np.loadtxt(lines[5:], delimiter=",")
    row, column = width * np.indices(numbers[:, ::2].shape).reshape(2, -1)
    years = [f"{first}-{first + width - 1}" for first in year + column]
    counts = {"cases": numbers[:, ::2].ravel(), "person_years": numbers[:, 1::2].ravel()}
    return pd.DataFrame({"age": age + row, "year": years, **counts})


def nci_apc_functions(shared, result):
    """Each drift and estimable function of Holford's table with its limits: in `result`, and by NCI's tool."""
    theirs = pd.read_csv(shared / "reference-2/expected/nci_apc_Holford1983Biometrics_functions.csv")
    drifts, columns = result.drifts.assign(estimate=result.drifts.annual_change_pct), list(theirs.columns[2:])
    ours = pd.concat([drifts[drifts.drift == "net"], result.curves, drifts[drifts.drift == "local"]])
    assert ours.midpoint.fillna(ours.mean_age).fillna(0).tolist() == theirs["at"].fillna(0).tolist()
    return ours[columns].to_numpy(), theirs[columns].to_numpy()


def cansurv(shared, rows):
    """CanSurv's survival and cured share at each row of results.cure_fitted."""
    estimates = pd.read_csv(shared / "files/seerstat/groupdata_example_cansurv.csv", skipinitialspace=True).estimate
    stage, age = rows.stage.map({"Localized": 0, "Regional": 1, "Distant": 2}), rows.age_from.rank(method="dense")
    own, period = estimates.to_numpy().reshape(3, 3, 11)[stage, age.astype(int) - 1], (rows.year_from - 1985) // 5
    at = np.arange(len(rows))
    cured, scale = expit(own[:, 0] + own[at, 1 + period]), np.exp(own[:, 5] + own[at, 6 + period])
    return mixture(rows.years_since_diagnosis, cured, 1 / scale, np.exp(-own[:, 10])), cured


def us_prostate_deaths(shared):
    """Real deaths of US men at ages 40-84 in 1979-2018, with their person-years."""
    deaths = pd.read_csv(shared / "files/hcd/USA_d_interm_idr.causes_0_25.csv").query("sex == 1 and cause == 25")
    deaths = deaths.melt("year", [f"d{age}" for age in range(40, 85, 5)], "age", "deaths")
    people = pd.read_csv(shared / "files/hmd/USA.Exposures_1x1.txt", sep=r"\s+", skiprows=2).query("Age != '110+'")
    time = people.groupby([people.Year.rename("year"), (people.Age.astype(int) // 5 * 5).rename("age")]).Male.sum()
    return deaths.assign(age=deaths.age.str[1:].astype(int)).merge(time.rename("person_years").reset_index())


def seer_9_prostate(shared):
    """Real cases at ages 50-84, and assumed intensities of testing."""
    rows = pd.read_csv(shared / "files/ci5plus/edition2024_data.prostate.csv")
    rows = rows.query("id_code == 84002099 and 11 <= age <= 17 and year <= 2014")
    table = pd.DataFrame({"age": 5 * rows.age - 5, "year": rows.year, "cases": rows.cases, "person_years": rows.py})
    ages = (40, 50, 65, 80, 90)
    first = {"by_age": dict(zip(ages, (0, 0.45, 1, 1, 0.5), strict=True))}
    first["by_year"] = {1987: 0, 1990: 0.06, 1992: 0.2, 1995: 0.16, 2000: 0.16}
    repeat = {
        "by_age": dict(zip(ages, (0.3, 0.7, 1, 1, 0.6), strict=True)),
        "by_year": {1987: 0.2, 1992: 0.4, 2000: 0.55},
    }
    return table, {"first_test": first, "repeat_test": repeat}


@cache
def _ci5plus_files(shared):
    folder = shared / "files/ci5plus"
    return [
        pd.concat(pd.read_csv(folder / f"{part}_{kind}.csv") for part in ("Americas", "Europe"))
        for kind in ("Cases", "Pops")
    ]


def ci5plus(shared, registry, site, sex):
    """One series of CI5plus by age and year, without the cases of unknown age. Its last class with people is open."""
    cases, people = _ci5plus_files(shared)
    cases = cases.query(f"REGISTRY == {registry} and CANCER == {site} and SEX == {sex}").set_index("YEAR")
    people = people.query(f"REGISTRY == {registry} and SEX == {sex}").set_index("YEAR").loc[:, "P0_4":]
    top = int((people > 0).all().sum()) - 1
    ages = [f"{5 * number}-{5 * number + 4}" if number < top else f"{5 * top}+" for number in range(18)]
    columns = {"cases": cases.loc[:, "N0_4":"N85+"], "person_years": people}
    cells = pd.DataFrame({name: each.set_axis(range(18), axis=1).stack() for name, each in columns.items()})
    cells = cells.rename_axis(["year", "age"]).reset_index()
    return cells.assign(age=np.array(ages)[cells.age]).groupby(["year", "age"], as_index=False).sum()


def finnish_listing(shared):
    """Rectal cancer in women: the patients, their life table and their cells."""
    data = shared / "reference/data"
    patients = pd.read_csv(data / "rectal_fi_patients.csv").assign(status=lambda rows: (rows.status > 0).astype(int))
    cells = rectal_cells(shared).assign(age=lambda rows: rows.age.astype(str).replace("85", "85+"), sex="female")
    return patients, pd.read_csv(data / "life_table_fi.csv"), cells


def slovene_listing(shared):
    """The same for colorectal cancer in men. The population is synthetic: 13,000 births a year under the life table."""
    data = shared / "reference/data"
    patients = pd.read_csv(data / "colorectal_si_patients.csv", parse_dates=["birth_date", "diagnosis_date"])
    patients = patients.query("sex == 'male'").drop(columns=["stage", "site"])
    table = pd.read_csv(data / "life_table_si.csv")
    cells = table.query("sex == 'male' and year <= 2000 and age < 100").sort_values(["year", "age"])
    cells = cells.assign(person_years=13_000 * np.exp(-cells.groupby("year").hazard.cumsum()))
    age = ((patients.diagnosis_date - patients.birth_date).dt.days // 365.25).astype(int).rename("age")
    cases = patients.groupby([age, patients.diagnosis_date.dt.year.rename("year")]).size().rename("cases")
    return patients, table, cells.drop(columns="hazard").join(cases, on=["age", "year"]).fillna({"cases": 0})
