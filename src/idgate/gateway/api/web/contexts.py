"""From a handle on a tenant's users to what the mappings need."""

from idgate.gateway.accounts.service import UserReader
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects.context import Context


async def context_of(users: UserReader, *, with_catalog: bool = False) -> Context:
    if with_catalog:
        return Context(users.tenant.name, users.admin_role, await users.catalog(Reading()))
    return Context(users.tenant.name, users.admin_role)
