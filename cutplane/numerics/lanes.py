"""Vectors of eight floats for kernels. LLVM lowers them to whatever the processor has.

Nothing here checks an index: callers pad their C-ordered matrices to whole vectors.
In interpreted code a vector is an array, or one number that stands for all eight lanes.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from cutplane.numerics.jit import primitive

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="cutplane_vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_vector = _Vector()


def _address(context: Any, builder: Any, layout: Any, arguments: Any, kind: Any = _VECTOR) -> Any:
    matrix = context.make_array(layout)(context, builder, arguments[0])
    index = builder.add(
        builder.mul(arguments[1], builder.extract_value(matrix.shape, 1)), arguments[2]
    )
    return builder.bitcast(builder.gep(matrix.data, [index]), kind.as_pointer())


def _broadcast(builder: Any, number: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)([0] * LANES))


@primitive(lambda matrix, i, j: matrix[i, j : j + LANES].copy())
def load(typing_context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """``matrix[i, j : j + 8]``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], arguments), align=8)

    return _vector(matrix, types.intp, types.intp), emit


def _store(matrix: Any, i: int, j: int, vector: Any) -> None:
    matrix[i, j : j + LANES] = vector


@primitive(_store)
def store(typing_context: Any, matrix: Any, i: Any, j: Any, vector: Any) -> Any:
    """``matrix[i, j : j + 8] = vector``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            arguments[3], _address(context, builder, signature.args[0], arguments), align=8
        )
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, _vector), emit


@primitive(np.float64)
def splat(typing_context: Any, number: Any) -> Any:
    """A vector with `number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, arguments[0])

    return _vector(types.float64), emit


@primitive(lambda matrix, i, j: matrix[i, j])
def entry(typing_context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """``splat(matrix[i, j])``, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args[0], arguments, ir.DoubleType())
        return _broadcast(builder, builder.load(address))

    return _vector(matrix, types.intp, types.intp), emit


@primitive(operator.mul)
def times(typing_context: Any, a: Any, b: Any) -> Any:
    """``a * b``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _vector(_vector, _vector), emit


@primitive(lambda a, b, c: a * b + c)
def mul_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, rounded twice: NumPy has no fused form to match."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(builder.fmul(arguments[0], arguments[1]), arguments[2])

    return _vector(_vector, _vector, _vector), emit


@primitive(lambda a, b, c: a * b + c)
def fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """The same, rounded once if that is quicker. Only for calls too LARGE to be interpreted."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(arguments[0], arguments[1], flags=("contract",))
        return builder.fadd(product, arguments[2], flags=("contract",))

    return _vector(_vector, _vector, _vector), emit


def _sum_of_products(builder: Any, pair: list[Any], total: Any, start: Any, stop: Any) -> Any:
    """A loop that adds products of the `pair`'s entries to `total`, a number or a vector."""
    before, step = builder.block, start.type(LANES if total.type == _VECTOR else 1)
    head, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    j, running = builder.phi(start.type), builder.phi(total.type)
    builder.cbranch(builder.icmp_signed("<", j, stop), body, after)
    builder.position_at_end(body)
    places = [builder.bitcast(builder.gep(w.data, [j]), total.type.as_pointer()) for w in pair]
    term = builder.fmul(*(builder.load(place, align=8) for place in places))
    for node, first, later in (
        (j, start, builder.add(j, step)),
        (running, total, builder.fadd(running, term)),
    ):
        node.add_incoming(first, before)
        node.add_incoming(later, body)
    builder.branch(head)
    builder.position_at_end(after)
    return running


def _dot(u: Any, v: Any) -> Any:
    whole, total = u.size & -LANES, np.float64(0.0)
    if whole:
        a = np.add.accumulate((u[:whole] * v[:whole]).reshape(-1, LANES))[-1]
        total += ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))
    for j in range(whole, u.size):
        total += u[j] * v[j]
    return total


@primitive(_dot)
def dot(typing_context: Any, u: Any, v: Any) -> Any:
    """``u @ v[: u.size]`` for contiguous arrays, with a running sum in each lane."""
    if not all(w.ndim == 1 and w.layout == "C" and w.dtype == types.float64 for w in (u, v)):
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        size = pair[0].nitems
        whole = builder.and_(size, size.type(-LANES))
        lanes = _sum_of_products(builder, pair, _VECTOR([0.0] * LANES), size.type(0), whole)
        sums = [builder.extract_element(lanes, size.type(lane)) for lane in range(LANES)]
        for half in (4, 2, 1):
            sums = [builder.fadd(sums[k], sums[k + half]) for k in range(half)]
        return _sum_of_products(builder, pair, sums[0], whole, size)

    return types.float64(u, v), emit


def _transpose_tile(target: Any, i: int, j: int, source: Any, k: int, m: int) -> None:
    target[i : i + LANES, j : j + LANES] = source[k : k + LANES, m : m + LANES].T


@primitive(_transpose_tile)
def transpose_tile(
    typing_context: Any, target: Any, i: Any, j: Any, source: Any, k: Any, m: Any
) -> Any:
    """``target[i : i + 8, j : j + 8] = source[k : k + 8, m : m + 8].T``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def row(first: int, r: int) -> Any:
            matrix, top, left = arguments[first : first + 3]
            place = matrix, builder.add(top, top.type(r)), left
            return _address(context, builder, signature.args[first], place)

        rows = [builder.load(row(3, r), align=8) for r in range(LANES)]
        # Interleaving the two halves of the rows three times transposes them.
        order = ir.VectorType(ir.IntType(32), LANES)
        halves = order([0, 8, 1, 9, 2, 10, 3, 11]), order([4, 12, 5, 13, 6, 14, 7, 15])
        for _ in range(3):
            rows = [
                builder.shuffle_vector(rows[r], rows[r + 4], h) for r in range(4) for h in halves
            ]
        for r, vector in enumerate(rows):
            builder.store(vector, row(0, r), align=8)
        return context.get_dummy_value()

    return types.none(target, types.intp, types.intp, source, types.intp, types.intp), emit
