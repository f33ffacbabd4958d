import pytest

from m3.research.simulation import read_scenario, simulate
from tests.operators import serve
from tests.simulation.scenarios import write_scenario

__all__ = ["serve"]


@pytest.fixture
def scenario(tmp_path):
    return lambda *agents, **keys: read_scenario(write_scenario(tmp_path, *agents, **keys))


@pytest.fixture
def simulated(scenario):
    return lambda *agents, **keys: simulate(scenario(*agents, **keys), jobs=1)
