"""One run of `solve_conic`, from top to bottom. It ends as soon as a status is proved."""

from collections.abc import Iterator
from itertools import chain, islice

from cutplane.conic import endings, relaxation
from cutplane.conic.evidence import Evidence
from cutplane.conic.methods.freund_vera import freund_vera
from cutplane.conic.problem.record import Record
from cutplane.engine.search import NO_EVALUATION, Ended, Request, Search
from cutplane.localizers.protocol import Method
from cutplane.status import Verdict
from oracles.cut import Array

# The members are reviewed whenever the steps have grown by this share, so that a proof waits
# that long at most, and the reviews are few.
_REVIEW_GROWTH = 0.1


def search(evidence: Evidence, method: Method, tol: float) -> Search[Verdict]:
    """Search the program, and its dual if `evidence` has one. Then relax what holds the gap."""

    def until_a_point(known: Record, relaxed: float | None) -> Search[None]:
        while relaxed is not None:
            steps = _checked(freund_vera(known, method, tol, relaxed), evidence)
            yield from _reviewed(steps, evidence) if known is evidence.primal else steps
            relaxed = relaxation.for_a_point(known, evidence)

    dual = until_a_point(evidence.dual, 0.0) if evidence.dual else iter(())
    rest_of_dual = yield from _in_turn(until_a_point(evidence.primal, 0.0), dual)
    if evidence.pair.primal:
        yield from rest_of_dual
    while True:
        while choice := relaxation.for_the_gap(evidence):
            yield from until_a_point(*choice)
        evidence.last_look()
        _end_if_proved(evidence)
        if not (yield from _probe(evidence)):
            return endings.unproved(evidence.pair.primal, evidence.pair.gap)


def _in_turn(primal: Search[None], dual: Iterator[Request]) -> Search[Iterator[Request]]:
    """A step of each in turn, until `primal` ends. Each is resumed right after its answer."""
    waiting = list(islice(dual, 1))
    for request in primal:
        if waiting:
            yield waiting[0]
            waiting = list(islice(dual, 1))
        yield request
    return chain(waiting, dual)


def _checked(steps: Search[None], evidence: Evidence) -> Search[None]:
    """Take each point that the cones accept to the checks."""
    for request in steps:
        evidence.update()
        _end_if_proved(evidence)
        yield request
    evidence.update()
    _end_if_proved(evidence)


def _reviewed(steps: Search[None], evidence: Evidence) -> Search[None]:
    """Review a search at its start, its first point and its end, and now and then between."""
    known, due, had_a_point = evidence.primal, 0.0, False
    for step, request in enumerate(steps, start=1):
        if step >= due or (known.accepted and not had_a_point):
            due = step + max(known.program.subspace.size + 3, _REVIEW_GROWTH * step)
            had_a_point = known.accepted is not None
            yield from _review(evidence, thorough=False)
        # If the review has asked something, the method first cuts by that and picks a new point.
        if request is NO_EVALUATION or not known.has_news:
            yield request
    yield from _review(evidence, thorough=True)


def _review(evidence: Evidence, *, thorough: bool) -> Search[None]:
    """Look among the members for a feasible point, a contradiction, a dual point or a ray."""
    may_be_unbounded = evidence.review(thorough=thorough)
    _end_if_proved(evidence)
    if not may_be_unbounded:
        return
    for ray, query in evidence.rays(thorough=thorough):
        if (yield from _accepts(evidence.primal, query)):
            evidence.offer_ray(ray, query)
            _end_if_proved(evidence)
    if thorough:
        yield from _probe(evidence)


def _probe(evidence: Evidence) -> Search[bool]:
    """Ask for members that the searches missed, and review those. False if that was done."""
    if not (queries := evidence.probes()):
        return False
    for query in queries:
        yield from _accepts(evidence.primal, query)
    yield from _review(evidence, thorough=True)
    return True


def _accepts(known: Record, query: Array) -> Search[bool]:
    while (reply := known.reply(query)) is None:
        yield known.request(query)
    return not reply.found


def _end_if_proved(evidence: Evidence) -> None:
    if verdict := evidence.verdict():
        raise Ended(verdict)
