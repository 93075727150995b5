"""What a mapping has to know of the tenant, and the ids that it gives to what has only a name."""

import functools
import uuid
from dataclasses import dataclass, field

from idgate.backends.model import Catalog

# Clients store the ids that are made from it, so it never changes.
_NAMESPACE = uuid.UUID("7d2f6c0e-5b1a-4e37-9c48-1d6a7e000001")


@functools.lru_cache(maxsize=20_000)
def stable_id(*names: str) -> str:
    return str(uuid.uuid5(_NAMESPACE, ascii(names)))


@dataclass(frozen=True)
class Context:
    tenant: str
    admin_role: str
    catalog: Catalog = field(default=Catalog((), ()))
    """Needed only to read a role that is named by its id, or a list of names in a spreadsheet."""

    @property
    def tenant_id(self) -> str:
        return stable_id(self.tenant)

    def role_id(self, name: str) -> str:
        return stable_id(self.tenant, name)

    @functools.cached_property
    def roles_by_id(self) -> dict[str, str]:
        return {self.role_id(role.name): role.name for role in self.catalog.roles}
