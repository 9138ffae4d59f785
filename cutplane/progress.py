"""The progress bar."""

import math


class ProgressBar:
    """Shows the share of the digits gained between the first finite bound and the goal."""

    def __init__(self, unit: str = "evaluations") -> None:
        try:
            from tqdm.auto import tqdm
        except ImportError:
            raise ImportError("progress=True needs tqdm: install the 'progress' extra") from None
        layout = "{percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        self._bar = tqdm(total=100, miniters=0, bar_format=layout)
        self._first, self._unit = math.inf, unit

    def __reduce__(self) -> tuple[type, tuple[str], dict[str, float]]:
        return ProgressBar, (self._unit,), {"_first": self._first}  # a copy draws its own bar

    def show(self, count: int, bound: float, goal: float) -> None:
        if self._first == math.inf:
            self._first = bound
        share = 0.0
        if bound <= goal:
            share = 1.0
        elif 0 < goal < bound < self._first:
            first = math.log(self._first)
            share = (first - math.log(bound)) / (first - math.log(goal))
        self._bar.set_postfix_str(f"bound {bound:.1e}, tol {goal:.1e}, {count} {self._unit}", False)
        self._bar.update(int(100 * share) - self._bar.n)

    def close(self) -> None:
        self._bar.close()
