import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from txcov import Trace
from txcov.channels import selection
from txcov.channels.axes import ORDER, WHOLE
from txcov.channels.indices import Indices
from txcov.channels.selection import select
from txcov.channels.stored import Stored
from txcov.channels.trace import pieces, read

H = np.random.default_rng(0).normal(size=(7, 9, 8, 6, 6, 2)) @ [1, 1j]
PARTS = {
    "2": [2],
    "-1": [-1],
    "1:4": [1, 2, 3],
    " 4 + :2 ": [4, 0, 1],
    "4::-2": [4, 2, 0],
    "0:5:2+1:5:2": [0, 2, 4, 1, 3],
    "-2:99": [-2, -1],
}


@pytest.mark.parametrize("axis", ORDER)
@pytest.mark.parametrize("text", PARTS)
def test_any_axis_is_indexed_as_in_python(axis, text):
    assert_array_equal(select(Trace(H), f"{axis}={text}").channel, H.take(PARTS[text], ORDER.index(axis)))


def test_all_axes_at_once_in_small_pieces(monkeypatch):
    monkeypatch.setattr(selection, "pieces", partial(pieces, max_bytes=20_000))
    rng = np.random.default_rng(0)
    for _ in range(20):
        texts = rng.choice(list(PARTS), 5)
        part = select(Trace(H.T, "tx,rx,subcarrier,slot,link"), ",".join(map("{}={}".format, ORDER, texts)))
        assert_array_equal(pickle.loads(pickle.dumps(part)).channel, H[np.ix_(*(PARTS[text] for text in texts))])


def test_only_what_is_wanted_of_a_huge_trace_is_read():
    boxes = []

    def fetch(box):
        boxes.append(box[1])
        return np.arange(box[1].start, box[1].stop).reshape(1, -1, 1, 1, 1)

    part = select(Trace(Stored((1, 10**8, 1, 1, 1), np.dtype(int), fetch), WHOLE), "slot=-2:+5:-2")
    assert not boxes
    assert read(part, slice(None), slice(0, 4)).ravel().tolist() == [10**8 - 2, 10**8 - 1, 5, 6]
    assert boxes == [slice(5, 7), slice(10**8 - 2, 10**8)]


def test_indices_are_spelled_so_that_they_parse_back():
    rng = np.random.default_rng(0)
    for text in ["::", "::-1", "1::3", "20:+:20", "::2+1::2"] * 40:
        kept = Indices.parse(text, "slot", 40)
        chosen = rng.random(len(kept)) < rng.random()
        positions, every = Indices.of(np.flatnonzero(chosen)), kept.at(slice(None))
        if 0 < chosen.sum() < len(kept):
            for found, expected in ((kept.only(positions), every[chosen]), (kept.without(positions), every[~chosen])):
                assert_array_equal(Indices.parse(str(found), "slot", 40).at(slice(None)), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tx=6", "length 6, and indices count from 0"),
        ("tx=3:3", "empty"),
        ("tx=0:3+2", "more than once"),
        ("tx=::0", "as in Python"),
        ("tx=1-3", "as in Python"),
        ("tx=", "as in Python"),
        ("tx=0,2", r"join the parts of one axis with \+"),
        ("tx=0,tx=1", "twice"),
        ("subcarriers=0", "Did you mean 'subcarrier'"),
        ("", "axis=indices"),
        ({"tx": 0}, "must be a string"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        select(Trace(H), text)
