"""On workers, and from a checkpoint."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
import pytest
from weak_nets import LAY, SWAP, street

import pandahybrid as ph
from pandahybrid.sizing.reinforcing.model import ReinforcedModel

pytestmark = pytest.mark.slow


def search(limits=None, catalogue=(LAY, SWAP), **options):
    return ph.size(street([40, 40, 40], km=0.1), {}, limits, reinforce=catalogue, optimizer="de", **options)


def test_a_process_gives_the_same_result():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(search(executor=pool).designs, search(threads=1).designs, check_exact=True)


def test_a_checkpoint_serves_its_own_search_and_misleads_no_other(tmp_path, monkeypatch):
    first = search(checkpoint=tmp_path)
    for other in ({"limits": {"max_loading_percent": 50}}, {"catalogue": [LAY, SWAP | {"cost_per_km": 9e4}]}):
        pd.testing.assert_frame_equal(search(**other, checkpoint=tmp_path).designs, search(**other).designs)
    monkeypatch.delattr(ReinforcedModel, "evaluate")
    monkeypatch.delattr(ReinforcedModel, "cure")
    pd.testing.assert_frame_equal(search(checkpoint=tmp_path).designs, first.designs, check_exact=True)
