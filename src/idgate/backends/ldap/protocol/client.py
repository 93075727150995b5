"""LDAP operations as the gateway's account, each with a deadline."""

import ssl
from collections.abc import Callable, Sequence

import ldap3

from idgate.backends.errors import OutcomeUnknown, Unavailable
from idgate.backends.ldap.protocol.connection import Connection, ConnectionLost, Endpoint
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.messages import Attributes, Code, Declined, Entry, Result, Search, Values
from idgate.backends.ldap.protocol.pool import Pool
from idgate.backends.ldap.protocol.vacancies import Vacancies
from idgate.backends.ldap.settings import LdapSettings

# The server stumbled, and does not say at which point.
_UNCLEAR = (Code.OPERATIONS_ERROR, Code.TIME_LIMIT, Code.OTHER)


class Client:
    """A request that the server turns down raises `Declined`."""

    def __init__(self, settings: LdapSettings) -> None:
        self._settings = settings
        # One more than operations can take, so that a check never waits behind them.
        self._pool = Pool(_endpoints(settings), self._log_in, settings.pool_size + 1, settings.timeout)
        self.vacancies = Vacancies(settings.name_reuse_delay)

    async def search(self, search: Search) -> list[Entry]:
        page_size, seconds = self._settings.page_size, self._settings.scan_timeout
        return await self._pool.read(lambda connection: connection.search(search, page_size, seconds))

    async def search_if_there(self, search: Search) -> list[Entry]:
        """For a base that need not exist."""
        try:
            return await self.search(search)
        except Declined as declined:
            if declined.result.code == Code.NO_SUCH_OBJECT:
                return []
            raise

    async def exists(self, dn: Dn) -> bool:
        return bool(await self.search_if_there(Search(dn, subtree=False)))

    async def add(self, dn: Dn, attributes: Attributes) -> None:
        await self._write(lambda connection: connection.add(dn, attributes))

    async def replace(self, dn: Dn, attributes: Attributes) -> None:
        changes = {name: [(ldap3.MODIFY_REPLACE, list(values))] for name, values in attributes.items()}
        await self._write(lambda connection: connection.modify(dn, changes))

    async def change_values(self, dn: Dn, attribute: str, *, add: Values = (), remove: Values = ()) -> None:
        """Touch no other value, so that concurrent writers lose nothing."""
        operations = [(ldap3.MODIFY_ADD, add), (ldap3.MODIFY_DELETE, remove)]
        changes = {attribute: [(operation, list(values)) for operation, values in operations if values]}
        await self._write(lambda connection: connection.modify(dn, changes))

    async def rename(self, dn: Dn, new: Dn) -> None:
        await self._write(lambda connection: connection.rename(dn, new))
        self.vacancies.note(dn)

    async def delete(self, dn: Dn) -> None:
        await self._write(lambda connection: connection.delete(dn))
        self.vacancies.note(dn)

    async def set_password(self, dn: Dn, password: str) -> None:
        """The extended operation of RFC 3062, in which the server does the hashing."""
        await self._write(lambda connection: connection.set_password(dn, password))

    async def try_bind(self, dn: Dn, password: str, controls: Sequence[str]) -> Result:
        """Never repeated, since each wrong password counts towards a lockout."""
        return await self._pool.as_stranger(lambda connection: connection.bind(dn, password, controls))

    async def ping(self) -> None:
        # A connection stays bound after its account has been locked, so only a new bind tells.
        await self._pool.read(self._log_in)

    async def close(self) -> None:
        await self._pool.close()

    async def _write(self, request: Callable[[Connection], Result]) -> None:
        try:
            result = await self._pool.write(request)
        except ConnectionLost as loss:
            raise OutcomeUnknown(f"{loss} The change may have been applied.") from loss
        if result.code in _UNCLEAR:
            raise OutcomeUnknown(
                f"The LDAP server failed with {result.cause}. The change may have been applied."
            )
        if result.code != Code.SUCCESS:
            raise Declined("a change", result)

    def _log_in(self, connection: Connection) -> None:
        result = connection.bind(self._settings.bind_dn, self._settings.bind_password.get_secret_value())
        if result.code != Code.SUCCESS:
            # Not `Declined`: no caller may mistake this for the answer to its own request.
            raise Unavailable(
                f"The LDAP server refused the gateway's bind_dn and bind_password: {result.cause}."
            )


def _endpoints(settings: LdapSettings) -> list[Endpoint]:
    encrypts = settings.start_tls or any(url.ldaps for url in settings.urls)
    tls = ssl.create_default_context(cafile=settings.ca_file) if encrypts else None
    return [
        Endpoint(
            url.host, url.port, tls if url.ldaps or settings.start_tls else None, start_tls=not url.ldaps
        )
        for url in dict.fromkeys(settings.urls)
    ]
