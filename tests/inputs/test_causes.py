"""Which codes of death stand for a cause."""

import pandas as pd

from lexisdb.inputs.exclusions import died_of


def test_a_code_of_a_neoplasm_stands_for_its_parts_and_a_number_of_the_registry_does_not():
    causes = ["C61", "C61.9", "C619", "185", "185.9", "1859", "1", "C62", "1860", "10", "1001"]
    patients = pd.DataFrame({"cause": pd.Categorical(causes), "dead": True})
    assert died_of(patients, ["C61", "185", "1", "100"]).tolist() == [True] * 7 + [False] * 4
