"""Reading users with all that Keycloak knows of them: attributes, locks, and where they come from."""

import asyncio
from contextlib import suppress
from dataclasses import replace

from idgate.backends.errors import UserNotFound
from idgate.backends.keycloak import reading
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.concurrency import for_each
from idgate.backends.keycloak.layout import read_layout
from idgate.backends.keycloak.records import ProviderRecord, RealmRecord, UserRecord
from idgate.backends.keycloak.transport import Unaddressable
from idgate.backends.model import Account, AccountPage, User, UserPage, UserQuery

ALWAYS_ONE_BY_ONE = 128


async def account_of(admin: RealmAdmin, user: User) -> Account:
    realm, record, direct = await asyncio.gather(
        admin.realm(), admin.user(user.id), reading.direct_roles(admin, user.id)
    )
    providers = await admin.user_providers() if record.federation_link else []
    return await _account(admin, realm, providers, replace(user, direct_roles=direct), record)


async def list_accounts(admin: RealmAdmin, query: UserQuery) -> AccountPage:
    page, realm, providers = await asyncio.gather(
        reading.list_users(admin, replace(query, brief=True)), admin.realm(), admin.user_providers()
    )
    in_bulk = {} if providers or len(page.users) <= ALWAYS_ONE_BY_ONE else await _read_in_bulk(admin, page)

    async def complete(listed: User) -> Account | None:
        try:
            user, record = in_bulk.get(listed.id) or await reading.get_user_and_record(admin, listed.id)
        except UserNotFound:
            return None
        return await _account(admin, realm, providers, user, record)

    accounts = tuple(filter(None, await for_each(page.users, complete)))
    vanished = len(page.users) - len(accounts)
    return AccountPage(accounts, page.total - vanished)


async def _read_in_bulk(admin: RealmAdmin, page: UserPage) -> dict[str, tuple[User, UserRecord]]:
    with suppress(Unaddressable):
        page = await reading.complete_from_members(admin, page, await read_layout(admin, every_client=True))
        records = {record.id: record for record in await admin.users_with_attributes()}
        return {user.id: (user, records[user.id]) for user in page.users if user.id in records}
    return {}


async def _account(
    admin: RealmAdmin, realm: RealmRecord, providers: list[ProviderRecord], user: User, record: UserRecord
) -> Account:
    provider = next((provider for provider in providers if provider.id == record.federation_link), None)
    return Account(
        user,
        record.details,
        locked=realm.brute_force_protected and await admin.is_locked(user.id),
        from_ldap=record.federation_link is not None,
        stranded=record.federation_link is not None and not (provider and provider.is_enabled),
    )
