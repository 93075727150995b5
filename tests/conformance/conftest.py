import pytest

from tests.people import People


@pytest.fixture
async def directory(site, open_directory):
    return await open_directory(site.new_tenant())


@pytest.fixture
def people(directory):
    return People(directory)
