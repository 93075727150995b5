"""Tenants that were created through the API, and the settings of those that the configuration declares."""

from collections.abc import Mapping

import sqlalchemy as sa

from idgate.backends.embedded import writing
from idgate.backends.embedded.store import SECONDS_FOR_A_WHOLE_TENANT, TenantStore, as_directory_errors
from idgate.backends.embedded.tables import groups, roles, tenants, users
from idgate.backends.errors import TenantExists, Unsupported
from idgate.backends.hosting import MailSettings, NewTenant, TenantChanges, TenantDetails, TenantHost
from idgate.support.database import Database

_DETAILS = ("enabled", "description", "display_name_html")
_TABLES = (users, groups, roles, tenants)


class EmbeddedTenants(TenantHost):
    sends_mail = False
    takes_unplaced_tenants = False
    max_tenants = None

    def __init__(self, database: Database) -> None:
        self._database = database

    async def list_tenants(self) -> Mapping[str, TenantDetails]:
        with as_directory_errors():
            return await self._database.read(lambda connection: _details(connection, listed=True))

    async def read_tenant(self, name: str) -> TenantDetails:
        return await TenantStore(self._database, name).read(_read)

    async def create_tenant(self, name: str, new: NewTenant) -> None:
        _refuse_mail(new.details.mail)
        await TenantStore(self._database, name).write(_create, new)

    async def update_tenant(self, name: str, changes: TenantChanges) -> None:
        _refuse_mail(changes.mail)
        await TenantStore(self._database, name).write(_update, changes)

    async def delete_tenant(self, name: str) -> None:
        await TenantStore(self._database, name, SECONDS_FOR_A_WHOLE_TENANT).write(_delete)


def _refuse_mail(mail: MailSettings | None) -> None:
    if mail and mail.host != "":
        raise Unsupported(
            "The embedded backend sends no mail, so it keeps no mail settings.", field="emailSettings"
        )


def _details(connection: sa.Connection, **conditions: object) -> dict[str, TenantDetails]:
    rows = connection.execute(tenants.select().filter_by(**conditions)).mappings()
    return {row["tenant"]: TenantDetails(**{name: row[name] for name in _DETAILS}) for row in rows}


def _read(connection: sa.Connection, tenant: str) -> TenantDetails:
    return _details(connection, tenant=tenant).get(tenant, TenantDetails())


def _insert(connection: sa.Connection, tenant: str, details: TenantDetails, *, listed: bool) -> None:
    values = {name: getattr(details, name) for name in _DETAILS}
    connection.execute(tenants.insert().values(tenant=tenant, listed=listed, **values))


def _create(connection: sa.Connection, tenant: str, new: NewTenant) -> None:
    # A tenant that the file once declared has left its users here, and they must not pass to a stranger.
    if any(
        connection.execute(table.select().filter_by(tenant=tenant).limit(1)).first()
        for table in (users, tenants)
    ):
        raise TenantExists(tenant)
    _delete(connection, tenant)  # roles and groups that nobody holds
    _insert(connection, tenant, new.details, listed=True)
    writing.declare(connection, tenant, new.roles, new.groups)
    for role, description in new.roles.items():
        connection.execute(roles.update().filter_by(tenant=tenant, name=role).values(description=description))


def _update(connection: sa.Connection, tenant: str, changes: TenantChanges) -> None:
    if not _details(connection, tenant=tenant):
        _insert(connection, tenant, TenantDetails(), listed=False)
    if values := {name: value for name in _DETAILS if (value := getattr(changes, name)) is not None}:
        connection.execute(tenants.update().filter_by(tenant=tenant).values(values))


def _delete(connection: sa.Connection, tenant: str) -> None:
    for table in _TABLES:
        connection.execute(table.delete().filter_by(tenant=tenant))
