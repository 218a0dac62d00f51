import pytest
from car_park import Park


@pytest.fixture
async def park(tmp_path):
    park = Park(tmp_path / "state")
    yield park
    await park.close()
