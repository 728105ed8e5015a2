"""Solve a table of tables.go by modified policy iteration.

Arguments: quantecon or mdpsolver, the sweeps that evaluate a policy, and the folder.
"""

import os
import statistics
import sys
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from outcome import median, report

STATES = 100_000
TOLERANCE = 1e-6
RUNS = 5
PATIENCE = 10  # seconds, after which no further run begins

# The rewards that one solve found, and its seconds without the set-up.
Run = tuple[Any, float]


class Table:
    def __init__(self, folder: Path) -> None:
        self.discount = float(np.fromfile(folder / "discount", "<f8")[0])
        self.rewards = -np.fromfile(folder / "costs", "<f8").reshape(STATES, -1)
        self.starts = np.fromfile(folder / "starts", "<i4")
        self.lands = np.fromfile(folder / "lands", "<i4")
        self.chances = np.fromfile(folder / "chances", "<f8")


def quantecon(table: Table, sweeps: int) -> Iterator[Run]:
    states, actions = table.rewards.shape
    law = import_module("scipy.sparse").csr_matrix((table.chances, table.lands, table.starts), shape=(states * actions, states))
    model = import_module("quantecon.markov").DiscreteDP(
        table.rewards.ravel(), law, table.discount, np.repeat(np.arange(states), actions), np.tile(np.arange(actions), states)
    )
    model.solve(method="mpi", max_iter=1, k=1)  # compiles
    while True:
        result, seconds = median(1, partial(model.solve, method="mpi", epsilon=TOLERANCE, k=sweeps))
        yield result.v, seconds


def mdpsolver(table: Table, sweeps: int) -> Iterator[Run]:
    """Plain updates, on all cores. Its Gauss-Seidel ones take many times longer."""
    # Its threads otherwise spin at every sweep, which stalls it if a core is busy.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    actions = table.rewards.shape[1]

    def nested(entries: Any) -> list[Any]:
        rows = [entries[start:end].tolist() for start, end in pairwise(table.starts)]
        return [rows[first : first + actions] for first in range(0, len(rows), actions)]

    rewards, chances, lands = table.rewards.tolist(), nested(table.chances), nested(table.lands)
    while True:
        model = import_module("mdpsolver").model()  # a used one starts from its answer
        model.mdp(discount=table.discount, rewards=rewards, tranMatProbs=chances, tranMatColumns=lands)
        _, seconds = median(1, partial(model.solve, tolerance=TOLERANCE, parIterLim=sweeps, makeFinalCheck=False))
        yield model.getValueVector(), seconds


def main() -> None:
    name, sweeps, folder = sys.argv[1:]
    solver = {"quantecon": quantecon, "mdpsolver": mdpsolver}[name]
    times = []
    for rewards, seconds in solver(Table(Path(folder)), int(sweeps)):
        times.append(seconds)
        if len(times) == RUNS or sum(times) > PATIENCE:
            report(statistics.median_low(times), np.negative(rewards))
            return


if __name__ == "__main__":
    main()
