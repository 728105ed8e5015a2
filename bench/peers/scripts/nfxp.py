"""Fit Rust's model with EconIRL's NFXP. Arguments: the number of runs, and the folder."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from econirl.core.types import DDCProblem, Panel
from econirl.estimation.nfxp import NFXPEstimator
from econirl.preferences.linear import LinearUtility
from outcome import median, report


def model(buses: dict[str, Any]) -> tuple[Any, ...]:
    """Return the arguments of estimate. Its transitions can only be dense."""
    n, steps = buses["states"], np.array(buses["steps"])
    states = np.arange(n)
    law = np.zeros((2, n, n))
    for step, chance in enumerate(steps / steps.sum()):
        law[0, states, np.minimum(states + step, n - 1)] += chance
    law[1] = law[0, 0]
    features = np.zeros((n, 2, 2))
    features[:, 0, 0] = -buses["scale"] * states
    features[:, 1, 1] = -1
    # The likelihood reads neither buses nor next states, and is fastest on one trajectory.
    visited = np.array(buses["state"])
    return (
        Panel.from_numpy(visited, np.array(buses["replaced"]), visited),
        LinearUtility(jnp.array(features)),
        DDCProblem(n, 2, buses["discount"]),
        jnp.array(law),
    )


def main() -> None:
    runs, folder = sys.argv[1:]
    jax.config.update("jax_enable_x64", val=True)
    buses = json.loads(Path(folder, "buses.json").read_text())
    arguments = model(buses)
    start = jnp.array(buses["start"]) + 1e-9  # it takes all zeros for no start

    def fit(**limits: int) -> Any:
        # Of its inner solvers nk is the fastest, as the others compile at every call.
        # The tolerances are loose: θ ends within a twentieth of a standard error.
        estimator = NFXPEstimator(inner_solver="nk", inner_tol=1e-4, outer_tol=1e-3, compute_hessian=False, **limits)
        return estimator.estimate(*arguments, initial_params=start)

    with warnings.catch_warnings(action="ignore"):
        fit(inner_max_iter=1, outer_max_iter=1)  # compiles, and does not converge
    result, seconds = median(int(runs), fit)
    if not result.converged:
        sys.exit("EconIRL did not converge")
    report(seconds, [result.log_likelihood, *result.parameters])


if __name__ == "__main__":
    main()
