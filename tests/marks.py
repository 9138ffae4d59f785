import pytest


def slow(names, *which):
    """`names` as parameters, of which `make test` leaves out `which`."""
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in which)) for name in names]
