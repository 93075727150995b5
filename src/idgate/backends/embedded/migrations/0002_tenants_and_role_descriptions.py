"""Tenants' own settings, and descriptions of roles."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "directory_tenants",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("listed", sa.Boolean, nullable=False),
        sa.Column("enabled", sa.Boolean, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.Column("display_name_html", sa.Text, nullable=False),
    )
    op.add_column("directory_roles", sa.Column("description", sa.Text, nullable=False, server_default=""))
