"""A pytest plugin that sorts every test into one suite, and adds the option `--suite` to run one.

Without the option, pytest runs whatever it is given. docs/development.md describes the suites.
"""

import os
from collections.abc import Generator

import pytest

SUITES = {
    "quick": "every area, with nothing but Python",
    "slow": "simulations, samplers, whole studies and real servers",
    "reference": "needs the reference data and R",
    "browser": "needs Chromium",
    "postgresql": "needs PostgreSQL, Redis and Chromium",
    "thorough": "faults, backups and the deployment; needs all of the above, and Caddy",
}
DATABASE_FIXTURES = {"db", "transactional_db", "site"}
SUITE_VARIABLE = "OWLSITE_TEST_SUITE"
"""The environment variable that tells the tests' helpers which suites are running."""


def suite_of(test: pytest.Function) -> str:
    """Name the one suite that the test belongs to. The first rule that fits decides."""
    markers = {marker.name for marker in test.iter_markers()}
    if "thorough" in markers or test.path.parent.name == "thorough":
        return "thorough"
    if "postgresql" in markers:
        return "postgresql"
    if "chromium" in test.fixturenames:
        return "browser"
    if "reference" in markers or "reference" in test.fixturenames:
        return "reference"
    # Loading the demo simulates a whole study and fits its models.
    if "slow" in markers or "demo_home" in test.fixturenames:
        return "slow"
    return "quick"


def runs_in(suite: str, test: pytest.Function) -> bool:
    """Say whether the suite runs the test: one that belongs to it or, on PostgreSQL, any that uses a database."""
    home_suite = suite_of(test)
    # The thorough tests start a PostgreSQL themselves.
    if suite == "postgresql" and home_suite != "thorough" and _uses_database(test):
        return True
    return home_suite == suite


def _uses_database(test: pytest.Function) -> bool:
    if test.get_closest_marker("database"):
        return True
    return not DATABASE_FIXTURES.isdisjoint(test.fixturenames)


def _may_skip() -> bool:
    is_ci = os.environ.get("CI", "").lower() not in ("", "0", "false")
    return not is_ci and os.environ.get(SUITE_VARIABLE) != "quick"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--suite", action="append", default=[], choices=list(SUITES), help="run only this suite; may be repeated"
    )


def pytest_configure(config: pytest.Config) -> None:
    os.environ[SUITE_VARIABLE] = ",".join(config.getoption("suite"))


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Function]) -> None:
    suites = config.getoption("suite")
    if not suites:
        return
    selected = []
    deselected = []
    for test in items:
        if any(runs_in(suite, test) for suite in suites):
            selected.append(test)
        else:
            deselected.append(test)
    config.hook.pytest_deselected(items=deselected)
    items[:] = selected


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Turn a skip into a failure, in CI and in the quick suite."""
    report = yield
    is_expected_failure = hasattr(report, "wasxfail")
    if report.skipped and not is_expected_failure and not _may_skip():
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI or in the quick suite. {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter, config: pytest.Config) -> None:
    """After the quick suite, list the suites that it left out."""
    if config.getoption("suite") != ["quick"]:
        return
    terminalreporter.section("suites left out, which .ci/run runs")
    for name, description in SUITES.items():
        if name != "quick":
            terminalreporter.line(f"make test-{name:<12}{description}")
