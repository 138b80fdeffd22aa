"""A lone user's fit takes its first steps before Run is pressed."""

from contextlib import closing

import numpy as np
import pytest
from ui.waiting import settle, wait_until

import fgp_explorer
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")


@pytest.mark.parametrize("changes", [{}, {"chains": 3}])
def test_it_is_used_only_if_nothing_has_changed_and_changes_no_draw(changes):
    with closing(Store()) as store:
        store.start_from(SimulationSettings.of("paper-1d", points=60), FitSettings(kernel="se", draws=60))
        settle(store)
        wait_until(lambda: store._begun, store.poll)
        store.configure(**changes)
        store.run()
        assert (store.snapshot.progress is None) == bool(changes)
        settle(store)
        alone = fgp_explorer.fit(store.dataset.observations, kernel="se", draws=60, **changes)
        np.testing.assert_equal(store.result.run.parameters, alone.parameters)
