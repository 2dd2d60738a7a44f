"""Hang-ups, limits on memory, and file systems that refuse. MORULA names the program to test."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")

SCENE = """
model = "flock"
seed = 5
domain.size = [12, 12]
time = { dt = 1, steps = 3000 }
output = { formats = [], every = 500 }
population = [{ name = "birds", count = 200 }]
"""
ENDLESS = ["--set", "time.steps=2000000000"]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    (tmp_path / "scene.toml").write_text(SCENE)
    monkeypatch.chdir(tmp_path)


def morula(*arguments):
    return [os.environ["MORULA"], *arguments]


def call(*command):
    return subprocess.run(command, capture_output=True, text=True)


def manifest(run):
    return json.loads((run / "run.json").read_text()) if (run / "run.json").exists() else {"steps": 0}


def wait_for_steps(process, run, steps):
    deadline = time.monotonic() + 240
    while manifest(run)["steps"] < steps:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("is_under_nohup", [True, False])
@pytest.mark.parametrize(("command", "run"), [(["run"], "out"), (["sweep", "--replicates", "1"], "out/runs/0001_r1")])
def test_a_hang_up_stops_a_run_unless_it_is_under_nohup(tmp_path, command, run, is_under_nohup):
    run = tmp_path / run
    line = ["nohup"] * is_under_nohup + morula(*command, "scene.toml", *ENDLESS, "--out", "out")
    # The test itself may be under nohup.
    options = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    try:
        wait_for_steps(process, run, 500)
        os.killpg(process.pid, signal.SIGHUP)
        if is_under_nohup:
            wait_for_steps(process, run, manifest(run)["steps"] + 5000)
            assert manifest(run)["status"] == "running"
            process.terminate()
        assert process.wait(240) == 130
    finally:
        process.kill()
    assert manifest(run)["status"] == "interrupted"


def test_a_script_can_interrupt_its_background_job(tmp_path):
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_IGN), "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(morula("run", "scene.toml", *ENDLESS, "--out", "out"), **options)
    try:
        wait_for_steps(process, tmp_path / "out", 500)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    finally:
        process.kill()


@pytest.mark.parametrize("version", [1, 2])
def test_a_job_over_its_control_groups_limit_is_refused(tmp_path, version):
    """The hierarchy is mocked in a mount namespace of the test's own. The limit is on the job, above the task."""
    root = tmp_path / "groups"
    names = {1: ["memory.limit_in_bytes", "memory.usage_in_bytes"], 2: ["memory.max", "memory.current"]}[version]
    unlimited = {1: 2**62, 2: "max"}[version]
    for group, limit in [("", unlimited), ("job", 10**8), ("job/task", unlimited)]:
        (root / group).mkdir()
        (root / group / names[0]).write_text(f"{limit}\n")
        (root / group / names[1]).write_text("0\n")
        (root / group / "memory.stat").write_text("anon 0\ntotal_rss 0\n")
    (tmp_path / "cgroup").write_text({1: "4:memory:/job/task\n", 2: "0::/job/task\n"}[version])
    kind = {1: "cgroup cgroup rw,memory", 2: "cgroup2 cgroup2 rw"}[version]
    (tmp_path / "mountinfo").write_text(f"30 20 0:26 / {root} rw - {kind}\n")

    mock = 'mount --bind cgroup /proc/$$/cgroup && mount --bind mountinfo /proc/$$/mountinfo && exec "$@"'
    in_job = ["unshare", "--mount", "sh", "-c", mock, "sh"]
    if call(*in_job, "true").returncode != 0:
        pytest.skip("needs a mount namespace")
    large = morula("run", "scene.toml", "--steps", "0", "--set", "population.birds.count=200000")
    refusal = call(*in_job, *large)
    assert refusal.returncode == 2 and "there are 0.1" in refusal.stderr, refusal.stderr
    assert call(*in_job, *morula("run", "scene.toml", "--steps", "0")).returncode == 0


def test_eighty_overlapping_reports_all_succeed(tmp_path):
    assert call(*morula("sweep", "scene.toml", "--replicates", "2", "--out", "study")).returncode == 0
    for folder in ["study", "study/runs/0001_r1"]:
        assert call(*morula("report", folder)).returncode == 0
        alone = (tmp_path / folder / "report.html").read_bytes()
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        processes = [subprocess.Popen(morula("report", folder), **options) for _ in range(80)]
        messages = {process.communicate()[1] for process in processes}
        assert [process.returncode for process in processes] == [0] * 80, messages
        assert (tmp_path / folder / "report.html").read_bytes() == alone
    assert not list(tmp_path.rglob("*.partial"))


def traced(*options):
    return ["strace", "--follow-forks", "--decode-fds=path", "--output=trace", *options]


@needs_strace
@pytest.mark.parametrize(("error", "code"), [("EOPNOTSUPP", 0), ("EIO", 1)])
def test_a_run_goes_on_without_sync_but_not_past_a_failed_one(tmp_path, error, code):
    strace = traced("--trace=fsync,fdatasync", f"--inject=fsync,fdatasync:error={error}")
    assert call(*strace, *morula("run", "scene.toml", "--out", "out")).returncode == code
    assert "INJECTED" in (tmp_path / "trace").read_text()


@needs_strace
def test_a_checkpoints_folder_is_synced_after_its_rename(tmp_path):
    strace = traced("--trace=fsync,fdatasync,/^rename")
    assert call(*strace, *morula("run", "scene.toml", "--out", "out", "--threads", "1")).returncode == 0
    _, after = (tmp_path / "trace").read_text().rsplit('latest.checkpoint"', 1)
    assert "/out/checkpoints>" in after.splitlines()[1]


@needs_strace
def test_rows_wait_while_a_table_is_in_use(tmp_path):
    """On Windows a spreadsheet does this. Here every opening of the table fails as it does on a share."""
    assert call(*morula("run", "scene.toml", "--out", "whole")).returncode == 0
    assert call(*morula("run", "scene.toml", "--out", "out", "--steps", "500")).returncode == 0
    table = tmp_path / "out/metrics.csv"
    # The first opening is the one that takes the table back to its checkpoint.
    strace = traced(f"--trace-path={table}", "--trace=openat", "--inject=openat:error=EBUSY:when=2+")
    outcome = call(*strace, *morula("resume", table.parent, "--steps", "2000", "--threads", "1"))
    assert outcome.returncode == 0 and "open in another program" in outcome.stderr, outcome.stderr
    assert (tmp_path / "out/metrics.csv.backlog").exists()
    assert call(*morula("resume", "out", "--steps", "3000")).returncode == 0
    assert table.read_text() == (tmp_path / "whole/metrics.csv").read_text()
    assert not (tmp_path / "out/metrics.csv.backlog").exists()
