"""Keycloak's set-up mail, sent to a real mail server."""

import pytest

from tests.gateway.tenants.helpers import discovering
from tests.servers.process import free_port

ANN = {"username": "ann", "email": "ann@example.com", "roles": ["editor"], "groups": ["sales"]}


@pytest.fixture
async def acme(gateways, keycloak):
    return await gateways.start_for(keycloak.new_tenant())


async def set_mail(acme, settings):
    (await acme.call("PATCH", f"/system/tenants/{acme.tenant}", {"emailSettings": settings})).expect(201)


async def invite(acme, user):
    return await acme.call("POST", "/admin/users?withInvitation=true", user)


async def test_an_invited_user_gets_one_mail_with_a_link_that_opens(acme, mailbox):
    await set_mail(acme, mailbox.settings)
    ann = (await invite(acme, ANN)).expect(201).json["id"]
    await acme.add("bob", email="bob@example.com", password=None)

    assert [message["To"] for message in mailbox.messages] == [ANN["email"]]
    assert (await acme.read(f"/admin/users/{ann}"))["roles"] == ["editor", "viewer"]
    async with acme.session.get(mailbox.link_for(ANN["email"])) as page:
        assert "Update Password" in await page.text()


async def test_where_no_mail_goes_out_the_caller_is_told_and_no_user_stays(acme, mailbox):
    async def refusal(user):
        answer = await invite(acme, user)
        assert await acme.read("/admin/users", headers={"Cache-Control": "no-cache"}) == []
        return answer

    unset = await refusal(ANN)
    assert (unset.problem, "emailSettings" in unset.json["detail"]) == ((400, "unsupported"), True)
    await set_mail(acme, mailbox.settings | {"port": free_port()})
    assert (await refusal(ANN)).problem == (503, "invitation_not_sent")
    await set_mail(acme, mailbox.settings)
    assert (await refusal(ANN | {"enabled": False})).json["field"] == "enabled"
    assert (await refusal({"username": "ann"})).problem == (409, "email_or_password_required")
    mailbox.refuses = True
    assert (await refusal(ANN)).problem == (503, "invitation_not_sent")
    assert mailbox.messages == []


async def test_the_profiles_users_are_invited_or_the_tenant_is_not_created(
    gateways, ops, keycloak, mailbox, name
):
    system = await gateways.start(ops, backends={"kc": discovering(keycloak)})
    users = [{"username": "auditor", "email": "audit+${TENANT_NAME}@example.com"}]
    profile = {"email": mailbox.settings, "user": {"withInvitation": True, "users": users}}
    (await system.call("POST", "/system/profile", profile)).expect(201)

    mailbox.refuses = True
    assert (await system.call("POST", "/system/tenants", {"name": name})).problem == (
        503,
        "invitation_not_sent",
    )
    mailbox.refuses = False
    (await system.call("POST", "/system/tenants", {"name": name})).expect(201)
    assert [message["To"] for message in mailbox.messages] == [f"audit+{name}@example.com"]
