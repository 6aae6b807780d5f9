import pytest

from tests.support.sensor import Sensor


@pytest.fixture
def sensor(service):
    made = []
    yield lambda cluster=service, **fields: made.append(Sensor(cluster, **fields)) or made[-1]
    for each in made:
        each.owner.close()
        each.own.close()
