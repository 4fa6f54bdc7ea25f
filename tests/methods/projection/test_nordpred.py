"""lexisdb.projection against the predictions that nordpred's authors published for colon cancer in Norwegian men."""

from pytest import approx
from references import nordpred_table

import lexisdb


def test_the_published_predictions(shared):
    folder = shared / "files/nordpred"
    data = nordpred_table(folder / "colon-men-Norway.txt", 1958, "cases").merge(
        nordpred_table(folder / "men-Norway.txt", 1958, "pyr")
    )
    future = nordpred_table(folder / "men-Norway-pred.txt", 1998, "person_years")
    result = lexisdb.projection(data, population=future, future="model", first_fitted_age=20, first_projected_age=25)
    model = result.models.iloc[0]
    assert (model.model, model.n_periods, model.trend) == ("age_period_cohort", 6, "recent")
    published = nordpred_table(folder / "published_predictions.csv", 1998, "cases").cases
    # The table is printed to one decimal.
    assert result.by_age.query("projected").events.tolist() == approx(published.tolist(), abs=0.05)
    totals = result.projections.query("projected").events.tolist()
    assert totals == approx([5826.8, 6250.3, 6666.4, 7061.1, 7453.2], rel=1e-4)

    plain = lexisdb.projection(data, population=future)
    assert plain.projections.query("projected").events.tolist() == approx(totals, rel=0.1)
