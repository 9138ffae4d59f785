"""A small client with every optional method, and a function for it."""

import numpy as np

from cutplane import Client, Engine, Status, Verdict
from cutplane.engine.checkpoint import Checkpoint


def kinked(x):
    return float(np.abs(x - 0.3).sum()), np.sign(x - 0.3)


class Sampling(Client):
    """Tries random points until it has `needed` answers. Its proof is the first `used` of them."""

    def __init__(self, needed=12, used=4, size=2, found_noise=0.0):
        self.needed, self.used, self.size, self.found_noise = needed, used, size, found_noise
        self.rng, self.points, self.answers = np.random.default_rng(0), [], []

    def propose(self):
        return self.rng.random(self.size)

    def propose_more(self, count):
        return list(self.rng.random((count, self.size)))

    def cuts(self, x, answer):
        self.points.append(x)
        self.answers.append(answer)
        return ()

    def verdict(self):
        if self.answers and self.answers[-1] is np.nan:
            return Verdict(Status.NON_FINITE, "NaN.")
        return Verdict(Status.SOLVED, "Enough.") if len(self.points) >= self.needed else None

    def evidence(self):
        return np.array(self.points[: self.used]) if self.points else None

    def tolerance(self):
        return self.found_noise if self.points else 0.0

    def standing(self):
        return 0.0, 1.0, 0.0

    def report(self, run):
        return run


def logged(path, client=None, noise=None, args=None, **options):
    """An engine whose checkpoint is at `path`."""
    log = Checkpoint(
        path, solver="sampling", x0=np.zeros(2), bounds=None, radius=None, noise=noise, args=args
    )
    return Engine(client or Sampling(), _log=log, **options)


def records(path):
    return path.read_bytes().count(b"\n") - 1
