"""The guess of a design's work, from which a search tells whether it can enumerate."""

import numpy as np
import pytest
from heat_nets import coupled, street

import pandahybrid as ph
from pandahybrid.evaluation import Evaluator


def test_pipes_count_where_each_design_needs_a_pipe_flow_of_its_own():
    def heated(**place):
        net = coupled(street(3), one=np.ones(100))
        ph.create_boiler(net, 1.0)
        ph.create_boiler(net, 0.1, name="second", **place)
        ph.controllers.GridFirst(net)
        return Evaluator(net)

    central, far = heated(), heated(junction=6)
    assert central.work(True) == central.work(False) == far.work(False)
    assert far.work(True) - central.work(True) == pytest.approx(6 * 100 * 50e-9)
    central.check("second.junction", np.array([0, 6]))
    assert central.work(True) == far.work(True)
