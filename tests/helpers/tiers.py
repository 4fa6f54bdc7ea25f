"""The pytest plugin that divides the tests into a quick tier and the rest.

`--quick` leaves out the tests that are marked `refresh` or `long`. A test is marked `refresh` by hand, or by using a
fixture that takes its project from `new_project`. An unmarked test that refreshes fails.
"""

import pytest

_running = None


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that are marked refresh or long")


def is_quick(item):
    return not any(map(item.get_closest_marker, ("refresh", "long", "slow", "spark")))


@pytest.hookimpl(tryfirst=True)  # so that -m sees the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "new_project" in item.fixturenames:
            item.add_marker("refresh")
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)
    # Workers take whole files in this order. With the short files last, they finish together.
    longer = {item.path for item in items if not is_quick(item)}
    items.sort(key=lambda item: item.path not in longer)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    global _running
    _running = item
    return (yield)


def require_refresh_mark():
    """Fail the running test, if there is one, unless it is marked as one that refreshes."""
    if _running and not _running.get_closest_marker("refresh"):
        pytest.fail(
            "This test refreshes a project, which is too slow for the quick tier. Mark it @pytest.mark.refresh. "
            "If a fixture refreshes, let the fixture take its project from `new_project`, which marks its tests."
        )
