"""The tables as the newest migration leaves them."""

from pathlib import Path

import sqlalchemy as sa

from idgate.support.database import Schema

SCHEMA = Schema(Path(__file__).with_name("migrations"), version_table="directory_version")

metadata = sa.MetaData()

# Compared by code point, as SQLite and Python do, whatever language the database was created for.
_Folded = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

users = sa.Table(
    "directory_users",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("tenant", sa.Text, nullable=False),
    sa.Column("username", sa.Text, nullable=False),
    sa.Column("username_folded", _Folded, nullable=False),
    sa.Column("email", sa.Text),
    sa.Column("email_folded", _Folded),
    sa.Column("first_name", sa.Text),
    sa.Column("first_name_folded", _Folded),
    sa.Column("last_name", sa.Text),
    sa.Column("last_name_folded", _Folded),
    sa.Column("enabled", sa.Boolean, nullable=False),
    sa.Column("created_ms", sa.BigInteger, nullable=False),
    sa.Column("password_hash", sa.Text),
    sa.Column("password_is_temporary", sa.Boolean, nullable=False),
    sa.Column("details", sa.JSON, nullable=False, server_default="{}"),
    sa.UniqueConstraint("tenant", "username_folded", name="directory_users_username"),
    sa.UniqueConstraint("tenant", "email_folded", name="directory_users_email"),
)


def _named(name: str, *columns: sa.Column[str]) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        *columns,
        sa.UniqueConstraint("tenant", "name", name=f"{name}_name"),
    )


def _link(name: str, holder: sa.Table, held: sa.Table) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("holder_id", sa.ForeignKey(holder.c.id, ondelete="CASCADE"), primary_key=True),
        sa.Column("held_id", sa.ForeignKey(held.c.id, ondelete="CASCADE"), primary_key=True, index=True),
    )


tenants = sa.Table(
    "directory_tenants",
    metadata,
    sa.Column("tenant", sa.Text, primary_key=True),
    # False for a tenant that only the configuration brings to life.
    sa.Column("listed", sa.Boolean, nullable=False),
    sa.Column("enabled", sa.Boolean, nullable=False),
    sa.Column("description", sa.Text, nullable=False),
    sa.Column("display_name_html", sa.Text, nullable=False),
)
roles = _named("directory_roles", sa.Column("description", sa.Text, nullable=False, server_default=""))
groups = _named("directory_groups")
user_roles = _link("directory_user_roles", users, roles)
user_groups = _link("directory_user_groups", users, groups)
group_roles = _link("directory_group_roles", groups, roles)
