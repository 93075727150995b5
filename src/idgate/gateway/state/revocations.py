"""When each user's sessions were last ended. Read from memory; written through to the database."""

import time
from collections.abc import Iterable
from typing import Self

import sqlalchemy as sa
import structlog
from sqlalchemy.dialects import postgresql, sqlite

from idgate.gateway.state.database import StateUnavailable, as_state_errors, revocations
from idgate.support.database import Database

MICROSECONDS = 1_000_000
_EVERYONE = ""
_TOKENS = ""
"""In place of a tenant, for single tokens."""
_TOKENS_KEPT_FOR_US = 2 * 86400 * MICROSECONDS
# Far beyond the longest life of a token or of a remembered login.
_KEPT_FOR_US = 90 * 86400 * MICROSECONDS

log = structlog.get_logger()


class Revocations:
    def __init__(self, database: Database, revoked_us: dict[tuple[str, str], int]) -> None:
        self._database = database
        self._revoked_us = revoked_us
        self._unstored: dict[tuple[str, str], int] = {}
        self._latest_us = max(revoked_us.values(), default=0)

    @classmethod
    async def load(cls, database: Database) -> Self:
        def still_relevant(connection: sa.Connection) -> dict[tuple[str, str], int]:
            oldest_us = time.time_ns() // 1000 - _KEPT_FOR_US
            connection.execute(revocations.delete().where(revocations.c.revoked_us < oldest_us))
            return {
                (row.tenant, row.user_id): row.revoked_us for row in connection.execute(revocations.select())
            }

        with as_state_errors():
            return cls(database, await database.write(still_relevant))

    def now_us(self) -> int:
        """Only ever rises, so that logins and revocations keep their order if the clock is set back."""
        self._latest_us = max(time.time_ns() // 1000, self._latest_us + 1)
        return self._latest_us

    def revoked_us(self, tenant: str, user_id: str) -> int:
        """A login proved before this moment no longer counts. 0 if there never was a revocation."""
        return max(self._revoked_us.get((tenant, user_id), 0), self._revoked_us.get((tenant, _EVERYONE), 0))

    async def revoke(self, tenant: str, user_id: str) -> None:
        """Takes effect in this process even if the database then fails."""
        self._note(tenant, user_id)
        await self.store()

    def revoke_tenant(self, tenant: str) -> None:
        """For all its users. The next `store` makes it last."""
        self._note(tenant, _EVERYONE)

    async def revoke_token(self, token_id: str) -> None:
        oldest_us = self.now_us() - _TOKENS_KEPT_FOR_US
        self._revoked_us = {
            key: us for key, us in self._revoked_us.items() if key[0] != _TOKENS or us > oldest_us
        }
        await self.revoke(_TOKENS, token_id)

    def is_token_revoked(self, token_id: str) -> bool:
        return (_TOKENS, token_id) in self._revoked_us

    def revoke_users(self, tenant: str, user_ids: Iterable[str]) -> None:
        """The next `store` makes it last."""
        for user_id in user_ids:
            self._note(tenant, user_id)

    def _note(self, tenant: str, user_id: str) -> None:
        self._revoked_us[tenant, user_id] = self._unstored[tenant, user_id] = self.now_us()

    async def store(self) -> None:
        """Write what the database does not have yet."""
        batch = dict(self._unstored)

        def write(connection: sa.Connection) -> None:
            insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
            for (tenant, user_id), moment in sorted(batch.items()):
                row = insert(revocations).values(tenant=tenant, user_id=user_id, revoked_us=moment)
                earlier = revocations.c.revoked_us < moment
                connection.execute(
                    row.on_conflict_do_update(
                        index_elements=["tenant", "user_id"], set_={"revoked_us": moment}, where=earlier
                    )
                )

        if batch:
            with as_state_errors():
                await self._database.write(write)
            self._unstored = {
                key: moment for key, moment in self._unstored.items() if batch.get(key) != moment
            }

    async def close(self) -> None:
        try:
            await self.store()
        except StateUnavailable as error:
            log.error("revocations are lost", users=sorted(self._unstored), cause=str(error))
