"""Sweep through a one-node Slurm of the test's own, on the loopback interface. MORULA names the program to test."""

import csv
import json
import os
import shutil
import socket
import subprocess
import time

import pytest

IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
HAS_SLURM = all(map(shutil.which, ["munged", "slurmctld", "slurmd", "sbatch"]))
pytestmark = pytest.mark.skipif(not (IS_ROOT and HAS_SLURM), reason="needs root, Slurm and munge")

SCENE = """
model = "flock"
seed = 5
domain.size = [12, 12]
time = { dt = 1, steps = 20000 }
output = { formats = [], every = 5000 }
population = [{ name = "birds $(touch hit)", count = 200 }]
"""
SWEEP = ["sweep", "scene.toml", "--vary", "population.birds $(touch hit).noise=0.2,0.6", "--replicates", "2"]


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def call(tmp_path, tmp_path_factory):
    home = tmp_path_factory.mktemp("slurm")
    settings = {
        "ClusterName": "morula",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": "root",
        "AuthInfo": f"socket={home}/socket",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home,
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        # Fewer than the runs.
        "MaxArraySize": 3,
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=2",
        "PartitionName": "short Nodes=localhost State=UP",
    }
    (home / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    (home / "key").write_bytes(os.urandom(128))
    (home / "key").chmod(0o600)
    options = {"cwd": tmp_path, "env": os.environ | {"SLURM_CONF": str(home / "slurm.conf")}, "text": True}

    def call(*command):
        return subprocess.run(command, capture_output=True, **options)

    files = [f"--{name}={home}/{name.split('-')[0]}" for name in ["key-file", "socket", "pid-file", "seed-file"]]
    daemons = [subprocess.Popen(["munged", "--foreground", "--force", *files], **options)]
    try:
        wait_for((home / "socket").exists)
        daemons.append(subprocess.Popen(["slurmctld", "-D"], **options))
        daemons.append(subprocess.Popen(["slurmd", "-D", "-N", "localhost"], **options))
        wait_for(lambda: call("sinfo", "--noheader", "--format=%t").stdout.strip() == "idle")
        yield call
    finally:
        call("scancel", "--user=root")
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


def rows(path):
    with open(path) as table:
        return [row | {"seconds": None} for row in csv.DictReader(table)]


def test_a_sweep_with_a_requeued_task_gives_the_unbroken_table(tmp_path, call):
    morula, folder = os.environ["MORULA"], tmp_path / "it's a `touch hit`; study"
    (tmp_path / "scene.toml").write_text(SCENE)
    assert call(morula, *SWEEP, "--out", "whole").returncode == 0

    submit = [morula, *SWEEP, "--out", folder, "--slurm", "--"]
    refusal = call(*submit, "--partition=long")
    assert refusal.returncode == 2 and "partition" in refusal.stderr
    assert "an array of 3 tasks" in call(*submit, "--partition=short", "--time=10").stderr
    assert "still at work" in call(*submit, "--partition=short").stderr

    task = (folder / "slurm/job").read_text().strip() + "_0"
    wait_for((folder / "runs/0001_r1/metrics.csv").exists)
    call("scancel", "--batch", "--signal=USR1", task)
    wait_for(lambda: "Restarts=1" in (state := call("scontrol", "show", "job", task).stdout) and "=PENDING" in state)
    assert '"interrupted"' in (folder / "runs/0001_r1/run.json").read_text()
    # A requeued task would wait for two minutes.
    call("scontrol", "update", f"JobId={task}", "StartTime=now")

    wait_for((folder / "report.html").exists)
    assert rows(folder / "sweep.csv") == rows(tmp_path / "whole/sweep.csv")
    assert [row["status"] for row in rows(folder / "sweep.csv")] == ["finished"] * 4
    assert not list(tmp_path.rglob("hit"))


def test_a_requeue_and_a_cancel_each_leave_a_checkpoint(tmp_path, call):
    (tmp_path / "scene.toml").write_text(SCENE.replace("steps = 20000", "steps = 2000000000"))
    run = tmp_path / "study/runs/0001_r1"
    sweep = ["sweep", "scene.toml", "--replicates", "1", "--out", "study", "--slurm", "--", "--partition=short"]
    submitted = call(os.environ["MORULA"], *sweep)
    assert submitted.returncode == 0, submitted.stderr
    task = (tmp_path / "study/slurm/job").read_text().strip() + "_0"

    def manifest():
        return json.loads((run / "run.json").read_text()) if (run / "run.json").exists() else {}

    steps = 0
    for stop in [["scontrol", "requeue"], ["scancel"]]:
        wait_for(lambda steps=steps: manifest().get("status") == "running" and manifest()["steps"] > steps)
        assert call(*stop, task).returncode == 0
        wait_for(lambda: not call("squeue", "--noheader", "--states=RUNNING,COMPLETING").stdout)
        assert manifest()["status"] == "interrupted" and manifest()["steps"] > steps
        steps = manifest()["steps"]
        # The checkpoint is of the very step at which the run stopped.
        refusal = call(os.environ["MORULA"], "resume", run, "--steps", "1")
        assert f"already at step {steps}," in refusal.stderr
        call("scontrol", "update", f"JobId={task}", "StartTime=now")
