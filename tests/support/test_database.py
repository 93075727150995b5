"""Migrations and database files, for both schemas."""

import asyncio
import stat

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from pydantic import TypeAdapter

from idgate.backends.embedded import tables as directory
from idgate.gateway.state import database as state
from idgate.support.database import Database, DatabaseDown, DatabaseUrl


@pytest.fixture
async def connect():
    opened = []

    async def connect(url, schema):
        checked = TypeAdapter(DatabaseUrl).validate_python(url)
        opened.append(await asyncio.to_thread(Database, checked, schema, timeout=30))
        return opened[-1]

    yield connect
    for database in opened:
        await database.close()


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def url(request):
    server = request.getfixturevalue(request.param)
    return server.url if request.param == "sqlite" else server.new_database()


async def test_concurrent_starts_migrate_one_shared_database_to_what_the_code_expects(connect, url):
    databases = [await connect(url, module.SCHEMA) for module in (directory, state, directory, state)]
    await asyncio.gather(*(database.ping() for database in databases))

    def differences(connection):
        options = {"include_name": lambda name, kind, _: kind != "table" or not name.endswith("_version")}
        context = MigrationContext.configure(connection, opts=options)
        return compare_metadata(context, [directory.metadata, state.metadata])

    assert await databases[0].read(differences) == []


async def test_a_database_from_a_newer_release_is_left_alone(connect, url):
    database = await connect(url, state.SCHEMA)
    await database.write(
        lambda connection: connection.execute(sa.text("update gateway_version set version_num = '9999'"))
    )

    with pytest.raises(DatabaseDown, match="newer release"):
        await (await connect(url, state.SCHEMA)).ping()


async def test_a_new_file_is_for_its_owner_alone(connect, tmp_path):
    await (await connect(f"sqlite:///{tmp_path}/100% neü.db", state.SCHEMA)).ping()
    assert {stat.S_IMODE(file.stat().st_mode) for file in tmp_path.glob("100% neü.db*")} == {0o600}


async def test_an_unusable_file_is_explained_and_not_touched(connect, tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but somebody's notes")
    for name, cause in [("notes.txt", "not a database"), ("missing/state.db", "No such file")]:
        with pytest.raises(DatabaseDown, match=cause):
            await (await connect(f"sqlite:///{tmp_path}/{name}", state.SCHEMA)).ping()
    assert (tmp_path / "notes.txt").read_text() == "not a database, but somebody's notes"
