"""With MORULA_REQUIRE_TOOLS set, a test that would be skipped fails, so a missing tool cannot pass unnoticed."""

import os

import pytest


def fail_if_skipped(report):
    if report.skipped and "MORULA_REQUIRE_TOOLS" in os.environ:
        _file, _line, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"MORULA_REQUIRE_TOOLS is set, so this may not be skipped. {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """For the skip of one test."""
    return fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """For the skip of a whole file, as by `pytest.importorskip`."""
    return fail_if_skipped((yield))
