"""Short ways to fill and question a directory."""

from idgate.backends.model import NewUser, Password, UserChanges, UserQuery, Verdict


class People:
    def __init__(self, directory):
        self.directory = directory

    async def roles(self, *names):
        known = {role.name: role for role in (await self.directory.catalog()).roles} if names else {}
        return tuple(known[name] for name in names)

    async def groups(self, *names):
        known = {group.name: group for group in (await self.directory.catalog()).groups} if names else {}
        return tuple(known[name] for name in names)

    async def add(self, username, *, password=None, roles=(), groups=(), **fields):
        """Return the new user as read back."""
        new = NewUser(
            username,
            password=Password(password) if isinstance(password, str) else password,
            roles=await self.roles(*roles),
            groups=await self.groups(*groups),
            **fields,
        )
        return await self.directory.get_user(await self.directory.create_user(new))

    async def change(self, user, **changes):
        """Return the user as read back."""
        await self.directory.update_user(await self.directory.get_user(user.id), UserChanges(**changes))
        return await self.directory.get_user(user.id)

    async def account(self, user):
        """After checking that the list and the single read, which work differently, agree."""
        account = await self.directory.account_of(await self.directory.get_user(user.id))
        assert account in (await self.directory.list_accounts(UserQuery())).accounts
        return account

    async def assert_locked_until_unlocked(self, user, password):
        assert (await self.account(user)).locked
        assert (await self.change(user, unlock=True)).enabled
        assert not (await self.account(user)).locked
        assert await self.verdict(user.username, password) is Verdict.RIGHT

    async def names(self, **query):
        return [user.username for user in (await self.directory.list_users(UserQuery(**query))).users]

    async def verdict(self, username, password):
        return (await self.directory.check_password(username, password)).verdict


def group_names(user):
    return [membership.name for membership in user.groups]
