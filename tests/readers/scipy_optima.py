"""Print SciPy's L-BFGS-B optima of the problems in src/optimize/tests.rs, as JSON."""

import json

import numpy as np
from scipy.optimize import minimize, rosen

SIZE = 12
INDEX = np.arange(SIZE)


def chain(x):
    return 4 * (0.25 * (x[0] - 1) ** 2 + np.sum((x[1:] - x[:-1] ** 2) ** 2))


def obstacle(x):
    return 0.5 * np.sum(np.diff(x, prepend=0, append=0) ** 2) + 0.1 * np.sum(x)


def exponentials(x):
    return np.sum(np.exp(x) - 3 * np.sin(INDEX) * x) + 0.05 * np.sum(x) ** 2


PROBLEMS = {
    "rosenbrock": (rosen, -1.2, np.full(SIZE, -2.0), np.where(INDEX % 3 == 0, 0.6, 2.0)),
    "chain": (chain, 3.0, np.where(INDEX % 2 == 0, 1.1, -100.0), np.full(SIZE, 100.0)),
    "obstacle": (obstacle, 0.0, -0.9 + 0.3 * np.cos(INDEX), np.full(SIZE, 1e3)),
    "exponentials": (exponentials, 0.0, np.full(SIZE, -1.0), np.full(SIZE, 0.9)),
}


def optima():
    found = {}
    for name, (function, start, lower, upper) in PROBLEMS.items():
        result = minimize(
            function,
            np.full(SIZE, start),
            method="L-BFGS-B",
            jac="cs",
            bounds=list(zip(lower, upper, strict=True)),
            options={"ftol": 0, "gtol": 1e-8},
        )
        found[name] = {
            "start": start,
            "lower": lower.tolist(),
            "upper": upper.tolist(),
            "x": result.x.tolist(),
            "value": result.fun,
            "iterations": result.nit,
        }
    return found


if __name__ == "__main__":
    print(json.dumps(optima()))
