"""What other dialects know of a user beyond the common data set."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("directory_users", sa.Column("details", sa.JSON, nullable=False, server_default="{}"))
