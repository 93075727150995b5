"""Creating, changing and deleting a user: several requests, made to look like one."""

import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from idgate.backends.errors import (
    EmailTaken,
    OutcomeUnknown,
    Unavailable,
    UnknownGroup,
    UnknownRole,
    UsernameTaken,
    UserNotFound,
)
from idgate.backends.keycloak import invitations, rules
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.records import ATTRIBUTES, UserRecord
from idgate.backends.keycloak.refusals import about_membership, about_values
from idgate.backends.model import Membership, NewUser, Password, Role, User, UserChanges
from idgate.backends.steps import Action, Step, apply_all, nothing_to_undo


async def create_user(admin: RealmAdmin, new: NewUser) -> str:
    profile = await _checked_profile(admin, new, before=None)
    writer = _Writer(admin)
    # Nobody may log in to an account that is half made, and may yet be taken back.
    enable_last = new.enabled and bool(new.roles or new.groups)
    steps = [
        writer.create(profile, new.password, enabled=new.enabled and not enable_last),
        writer.confirm(profile),
        *map(writer.add_role, new.roles),
        *(writer.join(Membership(group.name, group.id)) for group in new.groups),
    ]
    if enable_last:
        steps.append(writer.set_enabled(True))
    if new.invite:
        # Last, since mail cannot be taken back and Keycloak sends none to a disabled user.
        steps.append(writer.invite(await invitations.set_up_actions(admin)))
    await apply_all(steps)
    return writer.user_id


async def update_user(admin: RealmAdmin, user: User, changes: UserChanges) -> None:
    before = await admin.user(user.id)
    profile = await _checked_profile(admin, changes, before)
    writer = _Writer(admin, user.id)
    steps = [writer.set_profile(profile, before.profile), writer.confirm(profile)] if profile else []
    # What is already so gets no step, since undoing that step would change it.
    held, joined = set(user.direct_roles), {membership.group_id for membership in user.groups}
    # Taking away comes first, so the user never has the old rights and the new ones together.
    steps += (writer.remove_role(role) for role in changes.remove_roles if role.name in held)
    steps += (writer.leave(group) for group in changes.leave_groups if group.group_id in joined)
    steps += (writer.add_role(role) for role in changes.add_roles if role.name not in held)
    steps += (writer.join(Membership(g.name, g.id)) for g in changes.join_groups if g.id not in joined)
    if changes.password:
        steps.append(writer.set_password(changes.password))
    if changes.unlock:
        steps.append(Step("unlock the user", partial(admin.unlock, user.id)))
    if changes.enabled not in (None, before.enabled):
        steps.append(writer.set_enabled(not before.enabled))
    await apply_all(steps)


async def rehearse(admin: RealmAdmin, user: User | None, write: NewUser | UserChanges) -> None:
    profile = await _checked_profile(admin, write, await admin.user(user.id) if user else None)
    for field, taken in (("username", UsernameTaken), ("email", EmailTaken)):
        if profile.get(field) and await admin.users_with(field, profile[field]):
            raise taken


async def delete_user(admin: RealmAdmin, user: User) -> None:
    await rules.check_deletable(admin, user.id)
    await admin.delete_user(user.id)


async def _checked_profile(
    admin: RealmAdmin, source: NewUser | UserChanges, before: UserRecord | None
) -> dict[str, str]:
    """The values that change."""
    fields = {
        "username": source.username,
        "email": source.email,
        "firstName": source.first_name,
        "lastName": source.last_name,
        **{detail.value: text for detail, text in source.details.items()},
    }
    given = {field: text for field, text in fields.items() if text is not None}
    profile = rules.differences(given, before.profile if before else {})
    await rules.check_profile(admin, profile, before)
    await rules.check_attributes(admin, profile)
    await rules.check_password_kind(admin, source.password)
    return profile


def _representation(profile: rules.Profile, attributes: Mapping[str, object]) -> dict[str, Any]:
    """The details among these values become attributes, beside the given ones."""
    fields: dict[str, Any] = dict(profile)
    details = {name: fields.pop(detail) for detail, name in ATTRIBUTES.items() if detail in fields}
    if details:
        fields["attributes"] = {
            **attributes,
            **{name: [text] if text else [] for name, text in details.items()},
        }
    return fields


class _Writer:
    """Makes the steps for one user, whose id may be known only once the first of them has run."""

    def __init__(self, admin: RealmAdmin, user_id: str = "") -> None:
        self._admin = admin
        self.user_id = user_id

    def create(self, profile: rules.Profile, password: Password | None, *, enabled: bool) -> Step:
        username, created_ms = profile.get("username", ""), time.time_ns() // 1_000_000
        representation: dict[str, Any] = _representation(profile, {}) | {
            "enabled": enabled,
            "createdTimestamp": created_ms,
        }
        if password:
            credential = {"type": "password", "value": password.text, "temporary": password.temporary}
            representation["credentials"] = [credential]

        async def create() -> None:
            with about_values():
                self.user_id = await self._admin.create_user(representation)

        async def delete() -> None:
            if user_id := self.user_id or await self._find_created(username, created_ms):
                with suppress(UserNotFound):
                    await self._admin.delete_user(user_id)

        description = f"create the user {username!r}{'' if enabled else ', disabled'}"
        return Step(description, create, delete, undoes_the_rest=True)

    async def _find_created(self, username: str, created_ms: int) -> str | None:
        """The answer with the id was lost. The timestamp tells the new user from an older namesake."""
        try:
            namesakes = await self._admin.users_with("username", username)
        except Unavailable as error:
            raise OutcomeUnknown(str(error)) from error
        return next((user.id for user in namesakes if user.created_timestamp == created_ms), None)

    def set_profile(self, changed: rules.Profile, before: rules.Profile) -> Step:
        return Step(
            f"change {', '.join(changed)}",
            partial(self._set_profile, changed),
            partial(self._set_profile, {field: before[field] for field in changed}),
        )

    def confirm(self, written: rules.Profile) -> Step:
        return Step(
            "read the user back",
            lambda: rules.confirm_stored(self._admin, self.user_id, written),
            nothing_to_undo,
        )

    def add_role(self, role: Role) -> Step:
        add, remove = self._role_actions(role)
        return Step(f"add the role {role.name!r}", add, remove)

    def remove_role(self, role: Role) -> Step:
        add, remove = self._role_actions(role)
        return Step(f"remove the role {role.name!r}", remove, add)

    def join(self, group: Membership) -> Step:
        join, leave = self._group_actions(group)
        return Step(f"join the group {group.name!r}", join, leave)

    def leave(self, group: Membership) -> Step:
        join, leave = self._group_actions(group)
        return Step(f"leave the group {group.name!r}", leave, join)

    def set_password(self, password: Password) -> Step:
        async def set_password() -> None:
            with about_values():
                await self._admin.set_password(self.user_id, password)

        return Step("set the password", set_password)

    def set_enabled(self, enabled: bool) -> Step:
        """It has no undo, because enabling a user also clears a brute-force lock."""
        description = "enable the user" if enabled else "disable the user"
        return Step(description, partial(self._set_fields, {"enabled": enabled}))

    def invite(self, actions: list[str]) -> Step:
        return Step("send the invitation", lambda: invitations.send(self._admin, self.user_id, actions))

    async def _set_profile(self, changed: rules.Profile) -> None:
        if changed.keys().isdisjoint(ATTRIBUTES):
            return await self._set_fields(changed)
        # With attributes, Keycloak erases whatever is left out. So all is read just now, and sent back.
        now = await self._admin.user(self.user_id)
        fields = {field: text for field, text in now.profile.items() if text and field not in ATTRIBUTES}
        return await self._set_fields(_representation({**fields, **changed}, now.attributes or {}))

    async def _set_fields(self, fields: Mapping[str, object]) -> None:
        with about_values():
            await self._admin.set_fields(self.user_id, fields)

    def _role_actions(self, role: Role) -> tuple[Action, Action]:
        async def change(call: Callable[[str, Role], Awaitable[None]]) -> None:
            with about_membership(UnknownRole(role.name)):
                await call(self.user_id, role)

        return partial(change, self._admin.add_role), partial(change, self._admin.remove_role)

    def _group_actions(self, group: Membership) -> tuple[Action, Action]:
        async def change(call: Callable[[str, str], Awaitable[None]]) -> None:
            with about_membership(UnknownGroup(group.name)):
                await call(self.user_id, group.group_id)

        return partial(change, self._admin.join), partial(change, self._admin.leave)
