"""A missing Slurm or Chromium is a visible skip, and a failure where MORULA_REQUIRE_TOOLS is set."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("name", "tool"), [("test_slurm.py", "Slurm"), ("test_report.py", "Chromium")])
@pytest.mark.parametrize("is_required", [False, True])
def test_a_missing_tool_is_named(tmp_path, name, tool, is_required):
    environment = os.environ | {"PATH": str(tmp_path), "CHROMIUM": "", "MORULA_REQUIRE_TOOLS": "1"}
    if not is_required:
        del environment["MORULA_REQUIRE_TOOLS"]
    command = [sys.executable, "-m", "pytest", "--quiet", "-p", "no:cacheprovider", Path(__file__).with_name(name)]
    outcome = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert outcome.returncode == (pytest.ExitCode.TESTS_FAILED if is_required else pytest.ExitCode.OK), outcome.stdout
    assert tool in outcome.stdout
    assert ("SKIPPED" in outcome.stdout) != is_required
