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
    sa.Column("created_at", sa.BigInteger, nullable=False),  # the second from which it signs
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

validities = sa.Table(
    "gateway_validities",
    metadata,
    sa.Column("tenant", sa.Text, primary_key=True),
    sa.Column("user_id", sa.Text, primary_key=True),
    sa.Column("start_ms", sa.BigInteger),
    sa.Column("end_ms", sa.BigInteger),
    sa.Column("suspended", sa.Boolean, nullable=False),
)

labels = sa.Table(
    "gateway_labels",
    metadata,
    sa.Column("tenant", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("external_id", sa.Text),
    sa.Column("as_sent", sa.JSON, nullable=False),
    sa.Index("gateway_labels_external_id", "tenant", "kind", "external_id"),
)

jobs = sa.Table(
    "gateway_jobs",
    metadata,
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("caller", sa.Text, nullable=False),
    sa.Column("running_for", sa.Text),  # the caller again, until the job has finished
    sa.Column("identity", sa.JSON, nullable=False),
    sa.Column("tenant", sa.Text, nullable=False),
    sa.Column("homes", sa.JSON, nullable=False),
    sa.Column("rehearsal", sa.Boolean, nullable=False),
    sa.Column("created_ms", sa.BigInteger, nullable=False),
    sa.Column("finished_ms", sa.BigInteger),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("lease_ms", sa.BigInteger, nullable=False),
    sa.Column("delay", sa.Text),
    sa.UniqueConstraint("running_for", name="gateway_jobs_running_for"),
)

job_rows = sa.Table(
    "gateway_job_rows",
    metadata,
    sa.Column("job_id", sa.BigInteger, sa.ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("section", sa.Text, nullable=False),
    sa.Column("line", sa.Integer, nullable=False),
    sa.Column("username", sa.Text, nullable=False),
    sa.Column("echo", sa.Text, nullable=False),
    sa.Column("phase", sa.Integer),  # null once the row is done
    sa.Column("edit", sa.Text),
    sa.Column("sealed_password", sa.Text),
    sa.Column("manager_in_job", sa.Boolean, nullable=False),
    sa.Column("outcome", sa.Text),  # until the row is done: what has been begun
    sa.Column("user_id", sa.Text),
    sa.Column("code", sa.Text),
    sa.Column("detail", sa.Text),
)

changes = sa.Table(
    "gateway_changes",
    metadata,
    sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("tenant", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("value", sa.JSON),
)

locks = sa.Table(
    "gateway_locks",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("holder", sa.Text, primary_key=True),
    sa.Column("shared", sa.Boolean, nullable=False),
    sa.Column("lease_ms", sa.BigInteger, nullable=False),
)

events = sa.Table(
    "gateway_events",
    metadata,
    sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("tenant", sa.Text, nullable=False),  # empty for an event that is no tenant's
    sa.Column("number_in_tenant", sa.BigInteger, nullable=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("user_id", sa.Text, index=True),
    sa.Column("result", sa.Text, nullable=False),
    sa.Column("event", sa.JSON, nullable=False),
    sa.UniqueConstraint("tenant", "number_in_tenant", name="gateway_events_in_tenant"),
)

trails = sa.Table(
    "gateway_trails",
    metadata,
    sa.Column("tenant", sa.Text, primary_key=True),  # "*" for all events together
    sa.Column("last", sa.BigInteger, nullable=False),
    sa.Column("last_ms", sa.BigInteger, nullable=False),
    sa.Column("last_of_predecessor", sa.BigInteger, nullable=False),
)

intents = sa.Table(
    "gateway_intents",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("lease_ms", sa.BigInteger, nullable=False),
    sa.Column("event", sa.JSON, nullable=False),
)

SECONDS_FOR_BULK_WORK = 120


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
