"""The manual describes every stored field, and its own checker agrees with `verify`."""

import json
from pathlib import Path

import attrs
import pytest

from cutplane.verification.proof import _KINDS
from tests.test_manual import program
from tests.verification.problems import PROBLEMS, solved

PAGE = (Path(__file__).parents[2] / "docs" / "proofs.md").read_text("utf-8")


@pytest.mark.parametrize("kind", _KINDS)
def test_every_kind_and_field_is_described(kind):
    form = PAGE.partition("## The JSON form")[2]
    assert [
        name for name in [kind, *attrs.fields_dict(_KINDS[kind])] if f"`{name}`" not in form
    ] == []


@pytest.mark.parametrize("name", ["box", "concave box", "sum"])
def test_the_checker_in_fractions(name):
    page = {}
    exec(program(PAGE), page)
    proof = solved(name)[0]
    false = json.loads(proof.to_json()) | {"bound": proof.sense * (PROBLEMS[name].optimum + 1e-14)}
    assert page["confirms"](proof.to_json())
    assert not page["confirms"](json.dumps(false))
