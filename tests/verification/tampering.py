"""Ways to spoil one field of a proof, however deep it lies."""

import math
from fractions import Fraction

import attrs
import numpy as np

NUMBERS = [0, 1, -1, 2, 3, 0.5, 1e-320, 1e308, -1e308, math.inf, -math.inf, math.nan]
ODD = [None, "text", "inf", True, (), [], [[]], [[1], [1, 2]], {}, 1j, 10**400, Fraction(1, 3)]
ODD += [np.float32(1), np.ones(1), np.ones((1, 1)), np.array([-(2**63)]), (-1, -2), (2.0,)]


def paths(node):
    """Every field, as the names and indices that lead to it."""
    if attrs.has(type(node)):
        children = attrs.asdict(node, recurse=False).items()
    else:
        children = enumerate(node) if isinstance(node, tuple) else ()
    for key, child in children:
        yield (key,)
        yield from ((key, *path) for path in paths(child))


def changed(node, path, change):
    if not path:
        return change(node)
    key, *rest = path
    if isinstance(node, tuple):
        return (*node[:key], changed(node[key], rest, change), *node[key + 1 :])
    return attrs.evolve(node, **{key: changed(getattr(node, key), rest, change)})


@np.errstate(all="ignore")
def spoiled(value, rng):
    """Mostly a plausible change, since nonsense is refused before any mathematics is tried."""

    def pick(options):
        return options[rng.integers(len(options))]

    if not isinstance(value, np.ndarray | float | int) or not np.size(value) or rng.random() < 0.15:
        return pick(ODD + NUMBERS)
    if not np.ndim(value):
        return pick([value + 1, value - 1, -value, 2 * value, value / 2, pick(NUMBERS)])
    one = np.arange(value.size).reshape(value.shape) == rng.integers(value.size)
    noise = rng.normal(size=value.shape) * pick([1e-9, 1e-3, 1, 10])
    return pick(
        [
            np.where(one, pick(NUMBERS), value),
            np.where(one, 0, value),
            np.where(one, -value, value),
            value + one * noise,
            value + np.abs(noise),
            value * np.exp(noise),
            value * pick(NUMBERS),
            rng.permutation(value),
            pick([value[1:], value[:1], value[:0], value[0], value[None], value.T]),
        ]
    )


def tampered(proof, path, rng):
    return changed(proof, path, lambda value: spoiled(value, rng))
