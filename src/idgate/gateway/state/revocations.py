"""When each user's sessions were last ended. Read from memory; written through to the database."""

import time
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import sqlalchemy as sa
import structlog
from sqlalchemy.dialects import postgresql, sqlite

from idgate.gateway.state.changes import Change, ChangeLog
from idgate.gateway.state.database import (
    SECONDS_FOR_BULK_WORK,
    StateUnavailable,
    as_state_errors,
    revocations,
)
from idgate.support.database import Database

MICROSECONDS = 1_000_000
_ROWS_PER_TRANSACTION = 1000
_EVERYONE = ""
_TOKENS = ""
"""In place of a tenant, for single tokens."""
_TOKENS_KEPT_FOR_US = 2 * 86400 * MICROSECONDS
# Far beyond the longest life of a token or of a remembered login.
_KEPT_FOR_US = 90 * 86400 * MICROSECONDS

log = structlog.get_logger()


class Revocations:
    def __init__(self, database: Database, changes: ChangeLog) -> None:
        self._database = database
        self._changes = changes
        self._revoked_us: dict[tuple[str, str], int] = {}
        self._unstored: dict[tuple[str, str], int] = {}
        self._latest_us = 0
        self.count = 0
        """Changes with each revocation."""
        changes.on("revocation", lambda change: self._learn((change.tenant, change.subject), change.value))
        changes.after_a_gap(self.load)

    async def load(self) -> None:
        def still_relevant(connection: sa.Connection) -> Sequence[sa.Row[Any]]:
            now_us, moment = time.time_ns() // 1000, revocations.c.revoked_us
            old_token = (revocations.c.tenant == _TOKENS) & (moment < now_us - _TOKENS_KEPT_FOR_US)
            connection.execute(revocations.delete().where(old_token | (moment < now_us - _KEPT_FOR_US)))
            return connection.execute(revocations.select()).all()

        with as_state_errors():
            for row in await self._database.write(still_relevant, SECONDS_FOR_BULK_WORK):
                self._learn((row.tenant, row.user_id), row.revoked_us)

    @property
    def are_complete(self) -> bool:
        """False while those of other processes cannot be learnt."""
        return not self._changes.cut_off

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

    def note_withdrawn_key(self) -> None:
        """Its tokens have ended, so whatever was remembered of tokens is void."""
        self.count += 1

    def is_token_revoked(self, token_id: str) -> bool:
        return (_TOKENS, token_id) in self._revoked_us

    def revoke_users(self, tenant: str, user_ids: Iterable[str]) -> None:
        """The next `store` makes it last."""
        for user_id in user_ids:
            self._note(tenant, user_id)

    def _learn(self, key: tuple[str, str], moment_us: int) -> None:
        self._revoked_us[key] = max(moment_us, self._revoked_us.get(key, 0))
        self._latest_us = max(moment_us, self._latest_us)
        self.count += 1

    def _note(self, tenant: str, user_id: str) -> None:
        self._revoked_us[tenant, user_id] = self._unstored[tenant, user_id] = self.now_us()
        self.count += 1

    async def store(self) -> None:
        """Write what the database does not have yet."""
        waiting = iter(list(self._unstored.items()))
        while batch := dict(islice(waiting, _ROWS_PER_TRANSACTION)):
            with as_state_errors():
                await self._database.write(partial(self._write, batch))
            for key, moment in batch.items():
                if self._unstored.get(key) == moment:
                    del self._unstored[key]

    def _write(self, batch: dict[tuple[str, str], int], connection: sa.Connection) -> None:
        self._changes.append(
            connection, [Change("revocation", *key, moment) for key, moment in batch.items()]
        )
        insert = (sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert)(revocations)
        newer = insert.excluded.revoked_us
        upsert = insert.on_conflict_do_update(
            index_elements=["tenant", "user_id"],
            set_={"revoked_us": newer},
            where=revocations.c.revoked_us < newer,
        )
        connection.execute(
            upsert, [{"tenant": key[0], "user_id": key[1], "revoked_us": us} for key, us in batch.items()]
        )

    async def close(self) -> None:
        try:
            await self.store()
        except StateUnavailable as error:
            log.error("revocations are lost", users=sorted(self._unstored), cause=str(error))
