"""Solving a problem while checking everything that holds whatever the status."""

import numpy as np

from cutplane import fixed_point, verify


def solve(problem, **options):
    """The result, after checking the region, the count of calls, every bound and the last proof."""
    options = {
        "q": problem.q,
        "norm": problem.norm,
        "radius": problem.radius,
        "tol": 1e-6,
    } | options
    calls = []

    def f(x):
        calls.append(x.copy())
        return problem.f(x)

    def check(result):
        assert problem.error(result.x) <= result.error_bound
        assert result.error_bound == (np.inf if result.proof is None else result.proof.bound)

    result = fixed_point(f, problem.x0, callback=check, **options)
    check(result)
    assert result.proof is None or verify(result.proof)
    assert result.nfev == len(calls)
    assert result.error_bound <= options["tol"] or not result.success
    assert any(np.array_equal(x, result.x) for x in calls)
    if options["radius"] is not None:
        assert np.linalg.norm(np.array(calls) - problem.x0, axis=1).max() <= options["radius"]
    if (bounds := options.get("bounds")) is not None:
        assert ((bounds[:, 0] <= calls) & (calls <= bounds[:, 1])).all()
    return result
