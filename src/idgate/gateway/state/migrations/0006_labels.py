"""What provisioning tools say of users and groups beyond what a backend stores."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "gateway_labels",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("external_id", sa.Text),
        sa.Column("as_sent", sa.JSON, nullable=False),
    )
    op.create_index("gateway_labels_external_id", "gateway_labels", ["tenant", "kind", "external_id"])
