"""The audit trail: its events, where each tenant's part ends, and the writes that are under way."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "gateway_events",
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("number_in_tenant", sa.BigInteger, nullable=False),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
        sa.Column("user_id", sa.Text, index=True),
        sa.Column("result", sa.Text, nullable=False),
        sa.Column("event", sa.JSON, nullable=False),
        sa.UniqueConstraint("tenant", "number_in_tenant", name="gateway_events_in_tenant"),
    )
    op.create_table(
        "gateway_trails",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("last", sa.BigInteger, nullable=False),
        sa.Column("last_ms", sa.BigInteger, nullable=False),
        sa.Column("last_of_predecessor", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "gateway_intents",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("lease_ms", sa.BigInteger, nullable=False),
        sa.Column("event", sa.JSON, nullable=False),
    )
