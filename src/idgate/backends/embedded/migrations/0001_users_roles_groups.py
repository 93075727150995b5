"""Users, roles, groups and who holds what."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    folded = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.create_table(
        "directory_users",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("username", sa.Text, nullable=False),
        sa.Column("username_folded", folded, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("email", "first_name", "last_name")),
        *(sa.Column(f"{name}_folded", folded) for name in ("email", "first_name", "last_name")),
        sa.Column("enabled", sa.Boolean, nullable=False),
        sa.Column("created_ms", sa.BigInteger, nullable=False),
        sa.Column("password_hash", sa.Text),
        sa.Column("password_is_temporary", sa.Boolean, nullable=False),
        sa.UniqueConstraint("tenant", "username_folded", name="directory_users_username"),
        sa.UniqueConstraint("tenant", "email_folded", name="directory_users_email"),
    )
    for table in ("directory_roles", "directory_groups"):
        op.create_table(
            table,
            sa.Column("id", sa.Text, primary_key=True),
            sa.Column("tenant", sa.Text, nullable=False),
            sa.Column("name", sa.Text, nullable=False),
            sa.UniqueConstraint("tenant", "name", name=f"{table}_name"),
        )
    for holder, held in (("user", "role"), ("user", "group"), ("group", "role")):
        op.create_table(
            f"directory_{holder}_{held}s",
            sa.Column("holder_id", sa.Text, _reference(holder), primary_key=True),
            sa.Column("held_id", sa.Text, _reference(held), primary_key=True, index=True),
        )


def _reference(kind: str) -> sa.ForeignKey:
    return sa.ForeignKey(f"directory_{kind}s.id", ondelete="CASCADE")
