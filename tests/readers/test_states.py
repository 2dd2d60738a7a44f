"""State variables against SciPy's solvers."""

import os
import subprocess

import numpy as np
import pytest
import pyvista
from scipy.integrate import solve_ivp

MORULA = os.environ["MORULA"]

VAN_DER_POL = (
    {"u": (2.0, "v"), "v": (0.0, "2 * (1 - u^2) * v - u")},
    lambda _, y: [y[1], 2 * (1 - y[0] ** 2) * y[1] - y[0]],
)
ROBERTSON = (
    {
        "a": (1.0, "-0.04 * a + 1e4 * b * c"),
        "b": (0.0, "0.04 * a - 1e4 * b * c - 3e7 * b^2"),
        "c": (0.0, "3e7 * b^2"),
    },
    lambda _, y: [
        -0.04 * y[0] + 1e4 * y[1] * y[2],
        0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
        3e7 * y[1] ** 2,
    ],
)


def last_cells(folder, states, end, interval, count=1):
    """Runs cells in a row that have these states, and returns the last table of them."""
    lines = [f"state.{name} = {{ initial = {first!r}, rate = '{rate}' }}" for name, (first, rate) in states.items()]
    (folder / "scene.toml").write_text(
        f"format = 2\nmodel = 'centers'\ndomain.dimension = 1\ntime = {{ end = {end}, update_interval = {interval} }}\n"
        f"output = {{ formats = [], interval = {end} }}\n"
        f"[[population]]\nname = 'cells'\ncount = {count}\nfixed = true\nplacement.kind = 'packing'\n"
        + "\n".join(lines)
    )
    subprocess.run([MORULA, "run", "scene.toml", "--out", "out", "--quiet"], cwd=folder, check=True)
    return np.genfromtxt(folder / "out/cells/000001.csv", delimiter=",", names=True)


@pytest.mark.parametrize("updates", [0.5, 1, 7.3, 5000])
@pytest.mark.parametrize(("system", "end"), [(VAN_DER_POL, 50), (ROBERTSON, 40), (ROBERTSON, 1e7)])
def test_a_state_agrees_at_any_update_interval(tmp_path, system, end, updates):
    states, rates = system
    cells = last_cells(tmp_path, states, end, end / updates)
    first = [value for value, _ in states.values()]
    expected = solve_ivp(rates, (0, end), first, method="LSODA", rtol=1e-12, atol=1e-22).y[:, -1]
    np.testing.assert_allclose([cells[name] for name in states], expected, rtol=1e-5)


@pytest.mark.parametrize("interval", [0.01, 1, 6])
def test_delta_and_notch_agree_in_a_row_of_cells(tmp_path, interval):
    count = 9
    states = {
        "notch": ("0.5 + 0.4 * sin(id)", "hill(mean_neighbors(delta), 0.1, 2) - notch"),
        "delta": ("0.5 + 0.4 * cos(2 * id)", "1 / (1 + 100 * notch^2) - delta"),
    }
    cells = last_cells(tmp_path, states, 6, interval, count)
    touches = np.eye(count, k=1) + np.eye(count, k=-1)

    def rates(_, state):
        notch, delta = state.reshape(2, count)
        signal = touches @ delta / touches.sum(axis=1)
        return np.concatenate([signal**2 / (0.01 + signal**2) - notch, 1 / (1 + 100 * notch**2) - delta])

    ids = np.arange(1, count + 1)
    first = np.concatenate([0.5 + 0.4 * np.sin(ids), 0.5 + 0.4 * np.cos(2 * ids)])
    expected = solve_ivp(rates, (0, 6), first, rtol=1e-10, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(np.concatenate([cells["notch"], cells["delta"]]), expected, atol=2e-3)


@pytest.mark.parametrize("name", ["delta-notch", "crypt"])
def test_paraview_can_color_by_a_state_and_by_the_column_of_the_picture(tmp_path, name):
    flags = "--steps 2 --out out --quiet --set output.formats=['vtp'] --set output.picture.color='pressure'"
    subprocess.run([MORULA, "run", name, *flags.split()], cwd=tmp_path, check=True)
    mesh = pyvista.read(tmp_path / "out/surfaces/000001.vtp")
    cells = np.genfromtxt(tmp_path / "out/cells/000001.csv", delimiter=",", names=True)
    rows = np.searchsorted(cells["id"], mesh["id"])
    for column in ("pressure", "delta" if name == "delta-notch" else "clock"):
        assert np.ptp(cells[column]) > 0
        assert np.array_equal(mesh[column], cells[column][rows])
