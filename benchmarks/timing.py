"""Timing and tables shared by the benchmarks."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def best_time(work: Callable[[], T], budget: float = 1.0, most: int = 30) -> tuple[float, T]:
    """The least wall time of `work` and its value. It runs twice, then until `budget` seconds."""
    times: list[float] = []
    while len(times) < 2 or (sum(times[1:]) < budget and len(times) < most):
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return min(times), value


def side_by_side(
    *works: Callable[[], Any], budget: float = 3.0, most: int = 100
) -> list[tuple[float, Any]]:
    """`best_time` of each work. They take turns, so that a change in the machine's speed hits all.

    A turn repeats a short work, since its first run finds the processor's caches cold.
    """
    turns: list[list[tuple[float, Any]]] = []
    deadline = time.perf_counter() + budget
    while len(turns) < 2 or (time.perf_counter() < deadline and len(turns) < most):
        turns.append([best_time(work, budget=0.02) for work in works])
    return [min(runs, key=lambda run: run[0]) for runs in zip(*turns, strict=True)]


def own_time(solve: Callable[[Callable], T], fun: Callable) -> tuple[float, float, T]:
    """The seconds that one run of ``solve(fun)`` spends outside `fun` and inside, and its value."""
    inside = 0.0

    def timed(x: Any) -> Any:
        nonlocal inside
        start = time.perf_counter()
        answer = fun(x)
        inside += time.perf_counter() - start
        return answer

    start = time.perf_counter()
    value = solve(timed)
    return time.perf_counter() - start - inside, inside, value


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)
