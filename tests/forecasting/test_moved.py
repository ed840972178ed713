from importlib import import_module

import pytest

from bidcurve.forecasting.moved import NEW_PATHS


@pytest.mark.parametrize("old", NEW_PATHS)
def test_a_released_import_path_gives_the_moved_module(old):
    assert import_module(old) is import_module(NEW_PATHS[old])
