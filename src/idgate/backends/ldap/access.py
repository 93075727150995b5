"""Whether a user gets in: passwords, and the switch that disables an account."""

import re
import secrets
import unicodedata
from dataclasses import asdict
from functools import partial

from idgate.backends.errors import Rejected, Unsupported
from idgate.backends.ldap import entries
from idgate.backends.ldap.flavors.flavor import Extension
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import all_of, equals
from idgate.backends.ldap.protocol.messages import Attributes, Code, Declined, Entry, Result, Search, Values
from idgate.backends.ldap.protocol.password_policy import demands_new_password, says_locked
from idgate.backends.ldap.refusals import explained
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import WRONG_PASSWORD, Password, PasswordCheck, Verdict, fold
from idgate.backends.steps import Step


class Access:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._client = tree.client
        self._flavor = tree.flavor
        self._names = tree.flavor.names
        self._passwords = tree.flavor.passwords
        self._has_password = self._passwords.is_set.format_map(asdict(self._names))

    async def check_password(self, username: str, password: str) -> PasswordCheck:
        # To a server, an empty password asks for an anonymous login, which succeeds.
        if not (entries.is_plain_text(username) and entries.is_plain_text(password)):
            return WRONG_PASSWORD
        entry = await self._find_login(username)
        if entry is None:
            return WRONG_PASSWORD
        verdict = self._verdict(
            await self._client.try_bind(entry.dn, password, self._passwords.bind_controls)
        )
        if verdict is Verdict.WRONG:
            return WRONG_PASSWORD
        # The bind went by DN, which may have passed to somebody else in the meantime.
        user_id = entries.id_of(self._flavor, entry)
        again = await self._tree.find_user(user_id)
        if again is None or again.dn != entry.dn or not entries.is_enabled(self._flavor, again):
            return WRONG_PASSWORD
        temporary = again.has(self._names.temporary, self._passwords.temporary_value)
        return PasswordCheck(Verdict.MUST_CHANGE if temporary else verdict, user_id)

    async def has_password(self, user_id: str) -> bool:
        entry = await self._tree.user(user_id)
        return bool(await self._client.search(Search(entry.dn, self._has_password, subtree=False)))

    async def check_possible(self, password: Password | None, *, disabling: bool) -> None:
        """Refuse, before anything is written, what the server would store without the effect."""
        if password and not entries.is_plain_text(password.text):
            raise Rejected("A password must be valid text of 1 to 1024 characters.", field="password")
        if password and (rule := self._passwords.rule) and not rule.allows(password.text):
            raise Rejected(f"In this directory, a password must {rule.demand}.", field="password")
        extension = self._flavor.policy_extension
        if (
            extension
            and (disabling or (password and password.temporary))
            and not await self._tree.enforces_policy()
        ):
            action, field = (
                ("Disabling a user", "enabled") if disabling else ("A temporary password", "password")
            )
            raise Unsupported(f"{action} needs {extension.name}, which this directory lacks.", field=field)

    def switched(self, entry: Entry | None, *, enabled: bool) -> Attributes:
        return self._flavor.switch.turned(self._names.disabled, entry, enabled=enabled)

    def for_new_entry(self, password: Password | None, *, enabled: bool) -> Attributes:
        """A new entry is closed or has its password from the start. `steps_for_new_entry` does the rest."""
        attributes = dict(self.switched(None, enabled=enabled))
        if password is None and self._passwords.stand_in_note:
            attribute, note = self._passwords.stand_in_note
            attributes[attribute] = [note]
            password = Password(f"aA1-{secrets.token_urlsafe(48)}", temporary=True)
        if password and self._passwords.encoding:
            attributes[self._names.password] = [self._passwords.encode(password.text)]
            attributes |= self._marks(password, None) if password.temporary else {}
        return attributes

    def steps_for_new_entry(self, dn: Dn, password: Password | None, *, enabled: bool) -> list[Step]:
        if password is None:
            return []
        if self._passwords.encoding:
            return self._settling_mark(dn, password)
        return self.setting_password(dn, None, password, enabled=enabled)

    def setting_password(
        self, dn: Dn, entry: Entry | None, password: Password, *, enabled: bool
    ) -> list[Step]:
        """Enabling is the last part of this, so that the old password never opens the account in between."""
        marks = self._marks(password, entry)
        switch: Attributes = {}
        was_disabled = entry is not None and not entries.is_enabled(self._flavor, entry)
        if was_disabled if enabled else self._flavor.switch.reset_by_password:
            switch = self.switched(entry, enabled=enabled)
        switching = ["enable the user" if enabled else "renew the lock"] if switch else []

        steps: list[Step] = []
        last: dict[str, Values] = {**marks, **switch}
        if self._passwords.encoding is None:
            steps.append(Step("set the password", partial(self._have_password_set, dn, password)))
            purposes = [_marking(password)] if marks else []
        else:
            value = {self._names.password: [self._passwords.encode(password.text)]}
            last = value | last
            purposes = ["set the password"]
            if self._passwords.previous_stays_valid:
                steps.append(self._writing("set the password", dn, {**value, **marks}))
                purposes = ["end the grace period of the previous password"]
        if last:
            steps.append(self._writing(" and ".join(purposes + switching), dn, last))
        return steps + self._settling_mark(dn, password)

    async def confirm_switch(self, user_id: str, *, enabled: bool) -> None:
        """A lock can also come from a role or a template, which a write to the entry does not reach."""
        entry = await self._tree.user(user_id)
        if entries.is_enabled(self._flavor, entry) != enabled:
            message = f"The directory overrides the user's {self._names.disabled}, or hides it from bind_dn."
            raise Unsupported(message, field="enabled")
        extension = self._flavor.policy_extension
        # An entry with a password carries the control only if a policy applies to it.
        if not enabled and extension and None in await self._usability(entry, extension):
            raise Unsupported(
                "The user could still bind: no password policy applies (set ppolicy_default), "
                f"or the account in bind_dn may not compare {self._names.password}.",
                field="enabled",
            )

    async def guarded_by_policy(self) -> dict[Dn, bool] | None:
        """For each user with a password, whether a lock would count. None where it always does."""
        if (extension := self._flavor.policy_extension) is None:
            return None
        tree, control = self._tree, extension.search_control
        condition = all_of(self._has_password, self._flavor.user_filter)
        found = await self._client.search(Search(tree.settings.users_dn, condition, required_control=control))
        return {entry.dn: control in entry.controls for entry in found if entry.dn != tree.gateway_dn}

    async def is_locked(self, entry: Entry) -> bool:
        if not self._flavor.lockout.is_marked(entry):
            return False
        extension = self._flavor.policy_extension
        return extension is None or any(map(says_locked, await self._usability(entry, extension)))

    def unlocking(self, dn: Dn) -> Step:
        async def unlock() -> None:
            with explained("unlock the user"):
                await self._client.replace(dn, self._flavor.lockout.lifted)

        return Step("unlock the user", unlock)

    async def _usability(self, entry: Entry, extension: Extension) -> list[object]:
        """What the server says of an entry that has a password."""
        control = extension.search_control
        probe = Search(entry.dn, self._has_password, subtree=False, required_control=control)
        return [found.controls.get(control) for found in await self._client.search(probe)]

    async def _find_login(self, username: str) -> Entry | None:
        """Nobody, rather than a guess, if two entries share the name."""
        composed = unicodedata.normalize("NFC", username)
        found = await self._tree.users_where(equals(self._names.username, composed))
        # Servers ignore spaces and match any of several values, which would give one account many names.
        named = [entry for entry in found if fold(entries.username_of(self._flavor, entry)) == fold(username)]
        return named[0] if len(named) == 1 and entries.is_enabled(self._flavor, named[0]) else None

    def _verdict(self, bind: Result) -> Verdict:
        refusals = {Code.INVALID_CREDENTIALS, Code.INAPPROPRIATE_AUTH, *self._passwords.refusals}
        if bind.code != Code.SUCCESS and bind.code not in refusals:
            raise Declined("a password check", bind)
        hint = self._passwords.must_change_diagnostic
        if demands_new_password(bind) or (hint and re.search(hint, bind.diagnostic)):
            return Verdict.MUST_CHANGE
        return Verdict.RIGHT if bind.code == Code.SUCCESS else Verdict.WRONG

    def _marks(self, password: Password, entry: Entry | None) -> dict[str, Values]:
        marks: dict[str, Values] = {}
        if password.temporary:
            marks[self._names.temporary] = [self._passwords.temporary_value]
        elif entry and entry.has(self._names.temporary, self._passwords.temporary_value):
            marks[self._names.temporary] = [value] if (value := self._passwords.lasting_value) else []
        if entry and (note := self._passwords.stand_in_note) and entry.has(*note):
            marks[note[0]] = []
        return marks

    def _settling_mark(self, dn: Dn, password: Password) -> list[Step]:
        """The server has its own ideas of which new passwords are temporary."""
        if password.temporary:
            again = self._writing(_marking(password), dn, self._marks(password, None))
            return [again] if self._passwords.overwrites_mark else []
        if (imposed := self._passwords.imposed_value) is None:
            return []
        unmark = self._writing(_marking(password), dn, {self._names.temporary: []})

        async def unmark_if_imposed() -> None:
            if await self._client.search(Search(dn, equals(self._names.temporary, imposed), subtree=False)):
                await unmark.apply()

        return [Step(unmark.description, unmark_if_imposed)]

    def _writing(self, purpose: str, dn: Dn, attributes: Attributes) -> Step:
        async def write() -> None:
            with explained(purpose, {self._names.password: "password"}):
                await self._client.replace(dn, attributes)

        return Step(purpose, write)

    async def _have_password_set(self, dn: Dn, password: Password) -> None:
        with explained("set the password", {self._names.password: "password"}):
            await self._client.set_password(dn, password.text)


def _marking(password: Password) -> str:
    return f"mark the password as {'temporary' if password.temporary else 'lasting'}"
