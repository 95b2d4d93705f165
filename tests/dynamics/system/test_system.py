import pickle

import numpy as np

import gmperiodic as gm
from gmperiodic.dynamics.system.system import System


def test_the_struct_is_built_once_and_does_not_hinder_a_copy():
    model = gm.Model({"X": "r*X*(1 - X) + sin(t)^2"}, {"r": 2})
    system = System.of(model).around(np.array([0.5]))
    struct = system.struct
    assert struct is system.struct is not system.struct_by(("r",))
    assert (struct.n, struct.parameters, struct.data_size, struct.forced) == (1, 1, 3, True)
    assert pickle.loads(pickle.dumps(system)).struct.data.tolist() == [2, 0.5, np.log(0.5)]
