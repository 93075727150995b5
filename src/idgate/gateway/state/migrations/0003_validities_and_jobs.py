"""Users' validity dates, and jobs with their rows."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "gateway_validities",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("user_id", sa.Text, primary_key=True),
        sa.Column("start_ms", sa.BigInteger),
        sa.Column("end_ms", sa.BigInteger),
        sa.Column("suspended", sa.Boolean, nullable=False),
    )
    op.create_table(
        "gateway_jobs",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("running_for", sa.Text),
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
    op.create_table(
        "gateway_job_rows",
        sa.Column(
            "job_id", sa.BigInteger, sa.ForeignKey("gateway_jobs.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("section", sa.Text, nullable=False),
        sa.Column("line", sa.Integer, nullable=False),
        sa.Column("username", sa.Text, nullable=False),
        sa.Column("echo", sa.Text, nullable=False),
        sa.Column("phase", sa.Integer),
        sa.Column("edit", sa.Text),
        sa.Column("sealed_password", sa.Text),
        sa.Column("manager_in_job", sa.Boolean, nullable=False),
        sa.Column("outcome", sa.Text),
        sa.Column("user_id", sa.Text),
        sa.Column("code", sa.Text),
        sa.Column("detail", sa.Text),
    )
