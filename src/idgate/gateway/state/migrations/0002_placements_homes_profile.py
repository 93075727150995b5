"""Where tenants were found, where they last lived, and the tenant creation profile."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table, first, second in (("placements", "backend", "tenant"), ("homes", "tenant", "home")):
        op.create_table(
            f"gateway_{table}",
            sa.Column(first, sa.Text, primary_key=True),
            sa.Column(second, sa.Text, primary_key=True),
        )
    op.create_table(
        "gateway_documents",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("json", sa.Text, nullable=False),
    )
