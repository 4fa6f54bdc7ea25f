"""The rules that keep refreshes out of the quick tier."""

import pytest
from deliveries import SETTINGS, deliver


def test_an_unmarked_test_that_refreshes_is_told_to_mark_itself(project):
    deliver(project.configure(SETTINGS), 1)
    for refresh in (project.refresh, lambda: project.cli("refresh")):
        with pytest.raises(pytest.fail.Exception, match=r"@pytest\.mark\.refresh"):
            refresh()
    assert not (project.root / "warehouse.duckdb").exists()


def test_a_fixture_s_project_marks_the_test(one_case, request):
    assert request.node.get_closest_marker("refresh")
    assert one_case.value("SELECT sum(cases) FROM lexis.cases") == 1
