"""Reaching Keycloak: the gateway's login, TLS, and every way of not getting an answer."""

import asyncio
import socket

import pytest

from idgate.backends.directory import Tenancy
from idgate.backends.errors import OutcomeUnknown, Unavailable
from idgate.backends.keycloak import account, transport
from idgate.backends.keycloak.settings import KeycloakTenantSettings
from idgate.backends.model import NewUser, User, UserChanges, UserQuery, Verdict
from tests.backends.keycloak.proxy import answer
from tests.backends.keycloak.realm import Realm, imported_user
from tests.people import People
from tests.servers.site import PASSWORD, Placement, fresh_name

LOGIN = "/realms/master/protocol/openid-connect/token"
SOMEBODY = User("0b0e5a52-6f0c-4a39-9d0a-3f0a1c6c7e11", "ann", enabled=True)


async def assert_all_unavailable(directory, cause, placement):
    for call in [
        lambda: directory.get_user(SOMEBODY.id),
        lambda: directory.list_users(UserQuery()),
        lambda: directory.list_users(UserQuery(max=0)),
        lambda: directory.list_users(UserQuery(role="viewer")),
        directory.catalog,
        lambda: directory.create_user(NewUser("ann")),
        lambda: directory.update_user(SOMEBODY, UserChanges(enabled=False)),
        lambda: directory.delete_user(SOMEBODY),
        lambda: directory.end_sessions(SOMEBODY.id),
        lambda: directory.has_password(SOMEBODY),
    ]:
        with pytest.raises(Unavailable, match=cause) as caught:
            await call()
        assert "127.0.0.1" not in str(caught.value)
        assert placement.backend["password"] not in str(caught.value)


class Administrator:
    """One whose sessions nobody but the backend under test opens."""

    def __init__(self, keycloak):
        self._keycloak = keycloak
        self.keys = {"username": fresh_name(), "password": PASSWORD}
        user = imported_user(self.keys["username"], credentials=[{"type": "password", "value": PASSWORD}])
        self._path = f"master/users/{keycloak.admin('POST', 'master/users', user)}"
        keycloak.admin(
            "POST", f"{self._path}/role-mappings/realm", [keycloak.admin("GET", "master/roles/admin")]
        )

    def sessions(self):
        return [session["id"] for session in self._keycloak.admin("GET", f"{self._path}/sessions")]


async def test_all_realms_share_one_login_and_never_each_others_requests(keycloak, proxy, connect, realm):
    backend, first = await connect(proxy.before(realm.placement))
    # The token is older than the second realm, and has to work there too.
    await backend.ping()
    second = backend.directory(Tenancy(keycloak.new_tenant().name, KeycloakTenantSettings(backend="kc")))
    names = [f"user{number:02}" for number in range(20)]

    await asyncio.gather(
        *((second if n % 2 else first).create_user(NewUser(name)) for n, name in enumerate(names))
    )

    assert proxy.count(LOGIN) == 1
    assert await People(first).names(brief=True) == names[0::2]
    assert await People(second).names(brief=True) == names[1::2]


async def test_renewing_opens_no_further_session_and_closing_ends_it(
    keycloak, proxy, connect, shared_placement, monkeypatch
):
    monkeypatch.setattr(account, "USABLE_PART_OF_LIFETIME", 0)
    administrator = Administrator(keycloak)
    backend, _ = await connect(proxy.before(shared_placement).with_backend(**administrator.keys))

    for _ in range(3):
        await backend.ping()

    assert proxy.count(LOGIN) == 3
    assert len(administrator.sessions()) == 1
    await backend.close()
    assert administrator.sessions() == []


async def test_an_ended_session_costs_one_refresh_and_one_login_for_all(keycloak, proxy, realm, open_realm):
    administrator = Administrator(keycloak)
    realm = await open_realm(realm.placement, **administrator.keys)
    ann = await realm.add("ann")
    [own] = administrator.sessions()
    keycloak.admin("DELETE", f"master/sessions/{own}")
    proxy.calls.clear()

    assert await asyncio.gather(*(realm.directory.get_user(ann.id) for _ in range(20))) == [ann] * 20
    assert proxy.count(LOGIN) == 2


async def test_refused_credentials_are_named_and_not_tried_for_each_request(
    proxy, connect, realm, monkeypatch
):
    monkeypatch.setattr(account, "SECONDS_BETWEEN_REFUSED_LOGINS", 600)
    await realm.add("ann", password=PASSWORD)
    proxy.calls.clear()
    placement = proxy.before(realm.placement).with_backend(password="not-the-password")
    backend, directory = await connect(placement)

    await assert_all_unavailable(directory, "refused the credentials", placement)
    for call in [backend.ping(), directory.check_password("ann", PASSWORD)]:
        with pytest.raises(Unavailable, match="refused the credentials"):
            await call
    assert proxy.count(LOGIN) == 1


async def test_a_missing_realm_is_not_a_missing_user(connect, shared_placement):
    backend, directory = await connect(shared_placement.with_tenant(realm="gone"))

    await backend.ping()
    await assert_all_unavailable(directory, "realm does not exist", shared_placement)
    with pytest.raises(Unavailable, match="realm does not exist"):
        await directory.check_password("ann", PASSWORD)


async def test_a_server_that_is_down_has_changed_nothing(connect, shared_placement):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        backend, directory = await connect(
            shared_placement.with_backend(url=f"http://127.0.0.1:{deaf.getsockname()[1]}")
        )

        await assert_all_unavailable(directory, "cannot be reached", shared_placement)
        for call in [
            backend.ping(),
            directory.check_password("ann", PASSWORD),
            directory.end_sessions(SOMEBODY.id),
        ]:
            with pytest.raises(Unavailable) as caught:
                await call
            assert not isinstance(caught.value, OutcomeUnknown)


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        ({"text": "<html>"}, "no sense"),
        ({"text": "{}"}, "no sense"),
        ({"text": "[1]"}, "no sense"),
        ({"status": 404, "text": "<html>"}, "status 404"),
        ({"status": 400, "text": "[]"}, "status 400"),
        ({"status": 401}, "does not accept"),
        ({"status": 431}, "lightweight"),
        ({"status": 403, "text": '{"error_description": "HTTPS required"}'}, "Require SSL"),
        ({"status": 500}, "status 500"),
        ({"status": 307, "headers": {"Location": "/elsewhere"}}, "redirect"),
    ],
)
async def test_a_strange_answer_is_never_taken_for_a_real_one(realm, proxy, response, cause):
    proxy.choose = lambda call: realm.name in call.path and answer(**response)

    await assert_all_unavailable(realm.directory, cause, realm.placement)
    with pytest.raises(Unavailable, match=cause):
        await realm.verdict("ann", PASSWORD)
    assert proxy.count("/elsewhere") == 0


async def test_a_server_that_hangs_is_given_up_and_gets_only_so_many_requests(
    proxy, open_realm, shared_placement, monkeypatch
):
    async def hang(request, send):
        await asyncio.Event().wait()

    monkeypatch.setattr(transport, "CONCURRENT_REQUESTS", 3)
    grant = answer(text='{"access_token": "any", "expires_in": 60}')
    proxy.choose = lambda call: hang if call.is_admin else grant
    realm = await open_realm(shared_placement, timeout="1s")

    logouts = (realm.directory.end_sessions(SOMEBODY.id) for _ in range(10))
    failures = await asyncio.gather(*logouts, return_exceptions=True)

    assert all("did not answer within 1 s" in str(failure) for failure in failures)
    sent = proxy.count(SOMEBODY.id)
    assert 0 < sent < 10
    assert sum(isinstance(failure, OutcomeUnknown) for failure in failures) >= sent


async def test_a_proxy_in_the_environment_is_ignored(proxy, connect, shared_placement, monkeypatch):
    for name in ["http_proxy", "all_proxy", "HTTP_PROXY", "ALL_PROXY"]:
        monkeypatch.setenv(name, proxy.url)
    for name in ["no_proxy", "NO_PROXY"]:
        monkeypatch.delenv(name, raising=False)
    backend, _ = await connect(shared_placement)

    await backend.ping()
    assert proxy.calls == []


async def test_a_prefix_an_own_ca_and_a_public_url_work_and_survive_a_restart(second_keycloak, connect):
    placement = second_keycloak.new_tenant()
    backend, directory = await connect(placement)
    realm = Realm(second_keycloak, placement, directory)
    ann = await realm.add("ann", password=PASSWORD, groups=["sales"])
    token = realm.log_in("ann")["access_token"]
    assert directory.issuer == f"{second_keycloak.public_url}/realms/{realm.name}"
    assert (await directory.verify_token(token)).user_id == ann.id

    await asyncio.to_thread(second_keycloak.stop)
    try:
        with pytest.raises(Unavailable):
            await backend.ping()
    finally:
        await asyncio.to_thread(second_keycloak.start)

    await backend.ping()
    assert (await realm.change(ann, last_name="Lee")).roles == ("viewer",)
    assert await realm.verdict("ann", PASSWORD) is Verdict.RIGHT


async def test_a_wrong_address_or_certificate_is_named(second_keycloak, connect):
    placement = Placement("acme", second_keycloak.backend, {})
    for keys, cause in [
        ({"ca_file": None}, "certificate is not trusted"),
        (
            {"url": second_keycloak.backend["url"].replace("127.0.0.1", "localhost")},
            "certificate is not trusted",
        ),
        ({"url": placement.backend["url"].removesuffix("/auth")}, "may need /auth"),
    ]:
        backend, _ = await connect(placement.with_backend(**keys))
        with pytest.raises(Unavailable, match=cause):
            await backend.ping()
