"""The state database, and its tables as the newest migration leaves them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from idgate.backends.errors import Unavailable
from idgate.support.database import Database, DatabaseDown, Schema

SCHEMA = Schema(Path(__file__).with_name("migrations"), version_table="gateway_version")

metadata = sa.MetaData()

signing_keys = sa.Table(
    "gateway_signing_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("private_pem", sa.Text, nullable=False),
    sa.Column("created_at", sa.BigInteger, nullable=False),
)

revocations = sa.Table(
    "gateway_revocations",
    metadata,
    sa.Column("tenant", sa.Text, primary_key=True),
    sa.Column("user_id", sa.Text, primary_key=True),
    sa.Column("revoked_us", sa.BigInteger, nullable=False),
)

placements = sa.Table(
    "gateway_placements",
    metadata,
    sa.Column("backend", sa.Text, primary_key=True),
    sa.Column("tenant", sa.Text, primary_key=True),
)

homes = sa.Table(
    "gateway_homes",
    metadata,
    sa.Column("tenant", sa.Text, primary_key=True),
    sa.Column("home", sa.Text, primary_key=True),
)

documents = sa.Table(
    "gateway_documents",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("json", sa.Text, nullable=False),
)


class StateUnavailable(Unavailable):
    code = "state_unavailable"


@contextmanager
def as_state_errors() -> Iterator[None]:
    try:
        yield
    except DatabaseDown as error:
        raise StateUnavailable(f"The gateway's state database is not available. {error}") from error


async def ping(database: Database) -> None:
    with as_state_errors():
        await database.ping()
