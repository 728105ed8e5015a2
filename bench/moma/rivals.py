"""Time mdpsolver and QuantEcon on the problem that rivals.go writes to stdin."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import chain
from typing import Any, TypedDict

import numpy as np

TOLERANCE = 1e-6

# The seconds of one solve, without its set-up, and the rewards that it found.
Run = tuple[float, list[float]]


class Table(TypedDict):
    discount: float
    costs: list[list[float]]
    lands: list[list[list[int]]]
    chances: list[list[list[float]]]
    values: list[float]


def timed(solve: Callable[..., Any], **options: object) -> tuple[float, Any]:
    start = time.perf_counter()
    result = solve(**options)
    return time.perf_counter() - start, result


def mdpsolver(table: Table) -> Iterator[Run]:
    """Modified policy iteration, with plain and with Gauss-Seidel updates."""
    for update in ["standard", "standard", "standard", "gs"]:
        model = import_module("mdpsolver").model()  # a used one starts from its answer
        model.mdp(
            discount=table["discount"],
            rewards=(-np.array(table["costs"])).tolist(),
            tranMatProbs=table["chances"],
            tranMatColumns=table["lands"],
        )
        seconds, _ = timed(model.solve, tolerance=TOLERANCE, update=update)
        yield seconds, model.getValueVector()


def quantecon(table: Table) -> Iterator[Run]:
    """Modified policy iteration, with short and with long evaluations."""
    rewards = -np.array(table["costs"])
    states, actions = rewards.shape
    rows = list(chain.from_iterable(table["lands"]))
    law = import_module("scipy.sparse").csr_matrix(
        (
            list(chain.from_iterable(chain.from_iterable(table["chances"]))),
            list(chain.from_iterable(rows)),
            np.cumsum([0, *map(len, rows)]),
        ),
        shape=(states * actions, states),
    )
    model = import_module("quantecon.markov").DiscreteDP(
        rewards.ravel(),
        law,
        table["discount"],
        np.repeat(np.arange(states), actions),
        np.tile(np.arange(actions), states),
    )
    for sweeps in [20, 20, 20, 100]:  # the first run also compiles
        seconds, result = timed(model.solve, method="mpi", epsilon=TOLERANCE, k=sweeps)
        yield seconds, result.v.tolist()


def main() -> None:
    table: Table = json.load(sys.stdin)
    for name, solver in [("QuantEcon", quantecon), ("mdpsolver", mdpsolver)]:
        seconds, rewards = min(solver(table))
        distance = np.abs(np.add(rewards, table["values"])).max()
        print(
            f"| {sys.argv[1]} | {name} | {seconds:.3f} | {distance:.0e} |", flush=True
        )


if __name__ == "__main__":
    main()
