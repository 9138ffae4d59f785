"""Proofs that were saved in any version keep opening and holding. Never write these files anew."""

import json
import pickle
import re
from pathlib import Path

import pytest

from cutplane import Proof, verify
from cutplane.verification.proof import _KINDS

FILES = sorted((Path(__file__).parent / "proofs").glob("*.json"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_it_opens_and_holds(file):
    saved, proof = json.loads(file.read_text()), Proof.from_json(file.read_text())
    assert (saved["version"], proof.bound) == (
        1 + file.stem.startswith("v2"),
        float(saved["bound"]),
    )
    for outcome in verify(proof), verify(proof, exact=True):
        assert outcome.holds, outcome.message


def test_every_kind_has_a_sample():
    kinds = {kind for file in FILES for kind in re.findall(r'"kind":"(.*?)"', file.read_text())}
    assert kinds == set(_KINDS)


@pytest.mark.parametrize("change", [{"version": 3}, {"format": "other"}, {"kind": "other"}])
def test_another_version_format_or_kind_is_refused(change):
    with pytest.raises(ValueError, match="not a cutplane proof"):
        Proof.from_json(json.dumps(json.loads(FILES[0].read_text()) | change))


def test_proofs_and_outcomes_that_were_pickled_in_version_1_load_and_hold():
    for proof, outcome in pickle.loads((FILES[0].parent / "v1.pickle").read_bytes()):
        assert (outcome.holds, outcome.unchecked) == (True, ())
        assert verify(proof)
        assert verify(Proof.from_json(proof.to_json()))
