from cutplane import solve_conic
from tests.problems.conic import check

METHODS = ("inscribed", "circumscribed")


def solved_as(status, problem, **options):
    """The result, which must have `status`, a sound certificate and the optimum within its gap."""
    result = solve_conic(*problem.arguments, **options)
    assert result.status == status, result.message
    check(problem, result, options.get("tol", 1e-6))
    if status == "solved" and problem.optimum is not None:
        assert abs(result.fun - problem.optimum) <= result.gap + 1e-12 * max(1, abs(result.fun))
    return result
