"""Each address in `urls`: its connection, its certificate, and the gateway's login there."""

import asyncio
import re
import ssl
from dataclasses import replace
from functools import partial

from idgate.backends.diagnosis.findings import Report, Severity
from idgate.backends.diagnosis.network import Server, examine_server
from idgate.backends.errors import Unavailable
from idgate.backends.ldap.flavors.known import FlavorName
from idgate.backends.ldap.protocol.client import Client
from idgate.backends.ldap.protocol.connection import Connection, ConnectionLost, Endpoint
from idgate.backends.ldap.protocol.dn import ROOT
from idgate.backends.ldap.protocol.messages import Code, Declined, Entry, Result, Search
from idgate.backends.ldap.protocol.password_policy import demands_new_password
from idgate.backends.ldap.settings import LdapSettings, ServerUrl

ABOUT_ITSELF = Search(
    ROOT, attributes=("objectClass", "namingContexts", "supportedCapabilities", "vendorName"), subtree=False
)

_ACTIVE_DIRECTORY = "1.2.840.113556.1.4.800"
_ACCOUNT_STATES = {
    "532": "its password has expired",
    "533": "it is disabled",
    "701": "it has expired",
    "773": "its password must be changed",
    "775": "it is locked out",
}


async def working_urls(report: Report, settings: LdapSettings) -> list[ServerUrl]:
    """Trouble with a replica is a mere warning while another one works."""
    reports = {url: Report() for url in settings.urls}
    working = []
    report.check = "connection"
    try:
        await asyncio.gather(*(_reach(each, settings, url) for url, each in reports.items()))
        report.check = "login"
        for url, each in reports.items():
            # One after the other, and none after a refusal: each would count towards a lockout.
            if not each.failed and await _is_refused(each, settings, url):
                break
            if not each.failed:
                working.append(url)
    finally:
        for finding in (finding for each in reports.values() for finding in each.findings):
            is_covered = working and finding.severity is Severity.ERROR
            report.findings.append(replace(finding, severity=Severity.WARNING) if is_covered else finding)
    return working


async def client_for(settings: LdapSettings, url: ServerUrl) -> Client:
    return await asyncio.to_thread(Client, settings.model_copy(update={"urls": (url,)}))


def flavor_of(root: Entry) -> FlavorName | None:
    if root.has("supportedCapabilities", _ACTIVE_DIRECTORY):
        return "active-directory"
    if root.has("objectClass", "OpenLDAProotDSE"):
        return "openldap"
    return "389ds" if root.has("vendorName", "389 Project") else None


def _key(settings: LdapSettings, url: ServerUrl) -> tuple[str, int]:
    return "urls", settings.urls.index(url)


async def _reach(report: Report, settings: LdapSettings, url: ServerUrl) -> None:
    server = Server(url.text, url.host, url.port, _key(settings, url), settings.timeout, settings.ca_file)
    upgrade = partial(_start_tls, server) if settings.start_tls else None
    await examine_server(report, server, server.shake_hands if url.ldaps else upgrade)


def _start_tls(server: Server, context: ssl.SSLContext) -> bytes | None:
    endpoint = Endpoint(server.host, server.port, context, start_tls=True)
    try:
        connection = Connection(endpoint, server.host, server.timeout)
    except Declined as declined:
        raise OSError(0, "the server declines StartTLS") from declined
    except ConnectionLost as loss:
        cause = loss.__cause__
        raise (cause if isinstance(cause, ssl.SSLError) else OSError(0, "no answer to StartTLS")) from None
    try:
        return connection.certificate()
    finally:
        connection.close()


async def _is_refused(report: Report, settings: LdapSettings, url: ServerUrl) -> bool:
    """Whether the server has said no to the account."""
    controls = settings.adjusted_flavor().passwords.bind_controls
    client = await client_for(settings, url)
    report.check = "login"
    try:
        result = await client.try_bind(settings.bind_dn, settings.bind_password.get_secret_value(), controls)
    except Unavailable as error:
        fix = "Check that this is the server's port for this scheme, and see its log."
        report.error(f"{url.text}: {error}", fix, *_key(settings, url))
        return False
    finally:
        await client.close()
    return _judge_bind(report, settings, url, result)


def _judge_bind(report: Report, settings: LdapSettings, url: ServerUrl, result: Result) -> bool:
    account = settings.bind_dn.text
    data = re.search(r"\bdata (\w+)", result.diagnostic)
    state = (
        _ACCOUNT_STATES["773"]
        if demands_new_password(result)
        else _ACCOUNT_STATES.get(data[1] if data else "")
    )
    if state:
        fix = "Put that right in the directory, and give the account a password that does not expire."
        report.error(f"{url.text} keeps out {account}: {state}.", fix, "bind_dn")
    elif result.code == Code.SUCCESS:
        report.ok(f"Logged in to {url.text} as {account}.")
        return False
    elif result.code in (Code.STRONGER_AUTH_REQUIRED, Code.CONFIDENTIALITY_REQUIRED):
        fix = "Use ldaps://, or set start_tls: true."
        report.error(f"{url.text} takes no password in clear.", fix, *_key(settings, url))
        return False
    elif result.code in (Code.BUSY, Code.UNAVAILABLE):
        report.error(f"{url.text} cannot answer at present.", "See its log.", *_key(settings, url))
        return False
    else:
        report.error(
            f"{url.text} refuses the password of {account}: {result.cause}.",
            "Correct bind_password, or bind_dn: the answer is the same for an account that does not exist "
            "or is locked.",
            "bind_password",
        )
    return True
