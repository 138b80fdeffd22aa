"""`scheduler=` changes where the Python functions work, and none of their answers."""

import numpy as np
import pandas as pd
import pytest

import fgp_explorer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CURVE = fgp_explorer.simulate("paper-1d", points=80)


def test_a_fit(cluster):
    here, there = (fgp_explorer.fit(CURVE, kernel="se", draws=16, scheduler=at) for at in (None, cluster.address))
    np.testing.assert_array_equal(here.parameters["range"], there.parameters["range"])


def test_a_comparison(cluster):
    options = {"kernel": "se", "draws": 16, "knots": 9, "methods": "dense-ml,dense-bayes,gpp,fgp"}
    here, there = (fgp_explorer.compare(CURVE, scheduler=at, **options) for at in (None, cluster.address))
    assert len(there.finished) == 4
    pd.testing.assert_frame_equal(*(own.to_dataframe().drop(columns="seconds") for own in (here, there)))


@pytest.mark.parametrize("name", ["fit", "compare", "cross_validate", "rank_kernels"])
def test_an_address_that_is_none_is_refused(name):
    with pytest.raises(fgp_explorer.InputError, match="scheduler's address"):
        getattr(fgp_explorer, name)(CURVE, scheduler="nonsense://")
