"""Users with their labels."""

from collections.abc import Sequence
from dataclasses import dataclass

from idgate.backends.model import Account, Storage
from idgate.gateway.accounts.provisioning.labelling import Labelling
from idgate.gateway.accounts.service import UserManager
from idgate.gateway.cache.store import Reading
from idgate.gateway.state.labels import Label


@dataclass(frozen=True, slots=True)
class LabelledUser:
    account: Account
    label: Label


@dataclass(frozen=True)
class ProvisionedUsers:
    manager: UserManager
    labels: Labelling
    sets_first_passwords: bool
    """If not, the password that comes with a new user is taken for a placeholder."""

    async def storage(self, reading: Reading) -> Storage:
        return await self.manager.tenant.for_reading(reading).storage()

    async def get(self, user_id: str, reading: Reading) -> LabelledUser:
        return (await self.labelled([await self.manager.account(user_id, reading)], reading))[0]

    async def labelled(self, accounts: Sequence[Account], reading: Reading) -> list[LabelledUser]:
        labels = await self.labels.of([account.user.id for account in accounts], reading)
        return list(map(LabelledUser, accounts, labels))
