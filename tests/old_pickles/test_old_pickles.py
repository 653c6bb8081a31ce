"""What a release pickled, before and after use, opens and gives that release's answers."""

import lzma
import pickle

import pytest
from places import STORED
from precision import approx
from stored.catalogue import answers

RECORDS = pickle.loads(lzma.decompress((STORED / "catalogue-v3.pickle.xz").read_bytes()))


def agree(found, recorded):
    if isinstance(recorded, dict):
        return found.keys() == recorded.keys() and all(agree(found[key], recorded[key]) for key in recorded)
    if isinstance(recorded, list):
        return len(found) == len(recorded) and all(map(agree, found, recorded))
    return found == (approx(recorded, 1e-7, 1e-13) if isinstance(recorded, float) else recorded)


@pytest.mark.parametrize("name", RECORDS)
def test_it_opens_and_answers_as_it_did(name):
    *pickles, recorded = RECORDS[name]
    for packed in pickles:
        assert agree(answers(thing := pickle.loads(packed)), recorded)
    assert agree(answers(pickle.loads(pickle.dumps(thing))), recorded)


def test_a_lifetime_whose_heavy_tail_had_been_tabulated():
    life = pickle.loads((STORED / "heavy-tail-v3.pickle").read_bytes())
    assert life.sf(1e9) == approx(1 / (1 + 1e9**1.5), 1e-7)
