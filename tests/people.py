"""Short ways to fill and question a directory."""

from idgate.backends.model import NewUser, Password, UserChanges, UserQuery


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

    async def names(self, **query):
        return [user.username for user in (await self.directory.list_users(UserQuery(**query))).users]

    async def verdict(self, username, password):
        return (await self.directory.check_password(username, password)).verdict


def group_names(user):
    return [membership.name for membership in user.groups]
