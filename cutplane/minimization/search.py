"""One run, from top to bottom: find a feasible point, minimize, prove, and say how it ended."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.engine.search import Search
from cutplane.localizers.methods import Inscribed
from cutplane.localizers.protocol import Method
from cutplane.minimization import endings
from cutplane.minimization.methods.in_out import in_out, is_linear
from cutplane.minimization.methods.lbfgs import lbfgs
from cutplane.minimization.methods.localized import localized_minimum, localized_point
from cutplane.minimization.methods.noise import measure_noise
from cutplane.minimization.methods.probe import probes
from cutplane.minimization.methods.proximal_bundle import proximal_bundle
from cutplane.minimization.methods.start import domain_search, projections
from cutplane.minimization.methods.steps import Steps
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.record import Hint
from cutplane.minimization.proving.aims import is_blurred
from cutplane.minimization.proving.prover import ALWAYS_ENCLOSED, Prover
from cutplane.status import Verdict
from oracles.cut import Array

# Up to this many variables the bundle's metric learns a smooth function as soon as L-BFGS would.
_FEW = 12

# Where noise rules out a success, the search ends after so many points without a clear gain.
_HOPELESS = 50

Reply = Callable[[Hint], Search[Verdict | Array | None]]
"""Answers a hint with the end of the run, or with what to send to the method."""


def search(f: Evaluator, prover: Prover, method: Method | None) -> Search[Verdict]:
    """With the `method` given, or for None with fast steps and then the inscribed method."""
    known = f.known
    if not known.parts and (verdict := (yield from feasible_point(f, prover, method))):
        return verdict

    probed, gained_at, lowest = False, known.count, known.lowest

    def close(hint: Hint, final: bool = False) -> Search[Verdict | Array | None]:
        nonlocal probed, gained_at, lowest
        if not hint.closing:
            prover.note(hint)
            return None
        if known.lowest < lowest - known.error:
            gained_at, lowest = known.count, known.lowest
        hopeless = known.doubt > known.allowed and known.count > gained_at + _HOPELESS

        weights, nearest = prover.seek(hint, final=final)
        if (weights or final or hopeless) and not known.accuracy.measured:
            yield from measure_noise(f)
        if weights and not (probed or final) and _must_enclose(f):
            probed = True
            yield from probes(f, partial(prover.opening, weights))
        bound = prover.prove(weights, final=final) if weights else None
        if bound and (verdict := endings.closed(f, prover, bound, final=final)):
            return verdict
        if final or hopeless:
            return endings.unsolved(f, prover)
        return None if weights else nearest  # with weights, it is too far off to be of use

    for steps in _methods(f, method):
        if verdict := (yield from _until_ended(steps, close)):
            return verdict
    ending = yield from close(prover.hint._replace(closing=True), final=True)
    assert isinstance(ending, Verdict)
    return ending


def _methods(f: Evaluator, method: Method | None) -> Iterator[Steps[None]]:
    """Each takes over when the one before can do no more."""
    known, domain = f.known, f.known.domain
    if method is None:
        if domain.separated and is_linear(known):
            yield in_out(f)
        if known.parts == 1 and not (known.rows.count or domain.separated) and domain.size > _FEW:
            yield lbfgs(f)
        yield proximal_bundle(f)
    if domain.size <= MAX_LOCALIZER_SIZE:
        yield localized_minimum(f, method or Inscribed())


def feasible_point(f: Evaluator, prover: Prover, method: Method | None) -> Search[Verdict | None]:
    """Search until there is a tangent of the objective. A verdict says why there is none."""
    known = f.known

    def close(hint: Hint) -> Search[Verdict | None]:
        f.screen.thorough = True
        return prover.emptiness(hint, final=False)
        yield

    stages = [] if method else [projections(f)]
    if known.domain.size <= MAX_LOCALIZER_SIZE:
        stages.append(localized_point(f, method or Inscribed()))
    for steps in stages:
        if not (known.parts or known.missed) and (
            verdict := (yield from _until_ended(steps, close))
        ):
            return verdict
    if not known.parts and known.missed:
        yield from _until_ended(domain_search(f, known.missed.x), close)
    if known.parts:
        f.screen.thorough = False
        return None
    if known.missed or known.best.value < math.inf:
        return endings.NO_DOMAIN
    return prover.emptiness(prover.hint, final=True) or endings.no_point(f)


def _must_enclose(f: Evaluator) -> bool:
    domain = f.known.domain
    return domain.extent == math.inf and domain.size <= ALWAYS_ENCLOSED and not is_blurred(f.known)


def _until_ended(steps: Steps[None], reply: Reply) -> Search[Verdict | None]:
    """Pass a method's points on to the engine, and answer its hints."""
    answer: Verdict | Array | None = None
    while not isinstance(answer, Verdict):
        try:
            request = steps.send(answer)
        except StopIteration:
            return None
        if isinstance(request, Hint):
            answer = yield from reply(request)
        else:
            answer = yield request
    return answer
