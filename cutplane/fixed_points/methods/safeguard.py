"""Anderson steps, and what takes over when they stop paying."""

import math

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.newton_krylov import can_probe, newton_krylov
from cutplane.fixed_points.methods.steps import Map, Reason
from cutplane.fixed_points.problem.record import Record

# Anderson steps without a better residual that bring in as many plain ones. It grows with use.
_PATIENCE = 8

# Anderson steps that fail to halve the residual before Newton steps take over, and Newton steps
# that fail to before they hand back. Both double with each such return.
_ANDERSON_TURN, _NEWTON_TURN = 20, 10


def accelerated(record: Record, anderson: Anderson, f: Map) -> Search[Reason]:
    """Anderson steps on the map `f`. When they stall, plain steps go on from the best point.

    With q < 1 in a norm that has no cuts, they also take turns with Newton–Krylov steps.
    """
    statement, descent, pace = record.statement, anderson.descent, anderson.descent.pace
    lacks_cuts = statement.contracts and statement.norm.order != 2
    # Plain steps halve the residual within 1/(1 − q), so no halving takes over 50 + 4/(1 − q).
    longest = 50 + 3 / (1 - statement.factor) if statement.contracts else math.inf
    patience, shortest, turn = _PATIENCE, math.inf, 1
    idle = plain_steps = turn_began = 0
    while not (reason := Reason.STALLED if anderson.runaway else descent.ending()):
        turn_began = turn_began if pace.idle else 0
        stalled = pace.idle - turn_began > turn * _ANDERSON_TURN and anderson.kinked
        if pace.idle > longest:
            anderson.restart()
            idle, plain_steps = 0, 1
        elif lacks_cuts and stalled and can_probe(record, descent.least):
            yield from newton_krylov(record, anderson, f, turn * _NEWTON_TURN, longest)
            anderson.restart()
            turn, turn_began, idle, plain_steps = 2 * turn, pace.idle, 0, 0
            continue
        elif idle > patience and anderson.stride == 1:
            anderson.restart()
            patience, idle, plain_steps = patience + 2, 0, idle
        sample = yield from f(anderson.last.target if plain_steps else anderson.suggest())
        # Only the plain step from the best point has nothing to fall back on.
        if not sample.finite and np.array_equal(sample.x, descent.least.target):
            return Reason.NON_FINITE
        anderson.learn(sample)
        better = anderson.size < shortest or not descent.since_improved or not sample.finite
        idle, shortest = 0 if better else idle + 1, min(shortest, anderson.size)
        plain_steps = max(plain_steps - 1, 0) if sample.finite else 0
    return reason
