"""Small tasks that use every part of the engine, and a function for them."""

import numpy as np

from cutplane import Status, Verdict
from cutplane.engine.checkpoint import Checkpoint
from cutplane.engine.driver import Driver
from cutplane.engine.search import Ended, Task


def kinked(x):
    return float(np.abs(x - 0.3).sum()), np.sign(x - 0.3)


class Sampling(Task):
    """Tries random points until it has `needed` answers. Its proof is the first `used` of them."""

    def __init__(self, needed=12, used=2, size=2, found_noise=0.0):
        self.needed, self.used, self.size, self.found_noise = needed, used, size, found_noise
        self.rng, self.points, self.answers = np.random.default_rng(0), [], []

    def search(self):
        while True:
            yield (self.rng.random(self.size) for _ in range(1000))

    def take(self, x, answer):
        self.points.append(x)
        self.answers.append(answer)
        if answer is np.nan:
            raise Ended(Verdict(Status.NON_FINITE, "NaN."))
        if len(self.points) >= self.needed:
            raise Ended(Verdict(Status.SOLVED, "Enough."))

    def evidence(self):
        return np.array(self.points[: self.used]) if self.points else None

    def tolerance(self):
        return self.found_noise if self.points else 0.0

    def standing(self):
        return 0.0, 1.0, 0.0

    def report(self, run):
        return run


def driver(task=None, max_evals=100_000, **options):
    return Driver(task or Sampling(), max_evals=max_evals, **options)


def checkpoint(path, noise=None, args=None, solver="sampling"):
    return Checkpoint(
        path, solver=solver, x0=np.zeros(2), bounds=None, radius=None, noise=noise, args=args
    )


def logged(path, task=None, noise=None, args=None, **options):
    """A driver whose checkpoint is at `path`."""
    return driver(task, log=checkpoint(path, noise, args), **options)


def records(path):
    return path.read_bytes().count(b"\n") - 1
