"""What concerns the gateway itself, and no one backend."""

from cryptography import x509

from idgate.backends.diagnosis.certificates import judge_dates
from idgate.backends.diagnosis.findings import Report, counted, listed, nearest
from idgate.gateway.routing.table import Table
from idgate.gateway.server import CannotListen, listen
from idgate.gateway.settings.model import EVERY_TENANT, Configuration, ServerSettings, TlsSettings
from idgate.support.settings import is_loopback

_EVERY_ADDRESS = ("0.0.0.0", "::")  # noqa: S104


def examine_server(report: Report, configuration: Configuration) -> None:
    """It reads files."""
    server = configuration.settings.server
    with report.trying("address"):
        if server.host not in _EVERY_ADDRESS and (cause := _why_it_cannot_listen(server)):
            report.error(cause, "Set host to an address of this machine, or to 0.0.0.0 for all.", "host")
        elif server.public_url is None and server.host in _EVERY_ADDRESS:
            message = f"Tokens and links would name {server.host}, which no caller can use."
            report.warning(message, "Set public_url to the address that callers use.", "host")
        else:
            report.ok(f"It is to listen on {server.host}, port {server.port}.")
        if not (is_loopback(server.host) or server.tls or server.trusted_proxies):
            report.note(
                "It speaks plain HTTP beyond this machine, and trusts no proxy.",
                "Set tls, or put a TLS proxy in front of it and name that in trusted_proxies.",
                "host",
            )
    if server.tls:
        with report.trying("certificate"):
            _examine_certificate(report, server.tls)


def _why_it_cannot_listen(server: ServerSettings) -> str | None:
    """The port is not tried: the gateway itself may be listening there."""
    try:
        for each in listen(server.model_copy(update={"port": 0})):
            each.close()
    except CannotListen as error:
        return f"It cannot listen on {server.host}: {error.reason}."
    return None


def _examine_certificate(report: Report, tls: TlsSettings) -> None:
    try:
        certificate = x509.load_pem_x509_certificates(tls.cert_file.read_bytes())[0]
    except ValueError:  # OpenSSL has taken it, and is more lenient
        report.note("The dates of the certificate in cert_file cannot be read.")
    else:
        judge_dates(report, certificate, "the gateway", ("tls", "cert_file"))


def examine_routing(report: Report, configuration: Configuration, table: Table, *, is_whole: bool) -> None:
    """The table is whole if every backend has answered."""
    with report.trying("tenants"):
        discovered = sum(not tenant.declared for tenant in table.tenants.values())
        report.ok(f"{counted(len(table.tenants), 'tenant')}, {discovered} of them discovered.")
        for name, conflict in table.conflicts.items():
            message = f"The name {name} is on {listed(conflict.backends)}"
            if name in table.tenants:
                fix = "Declare the other one under another name, or delete it."
                report.warning(f"{message}, and only the declared one is served.", fix, "tenants", name)
            else:
                fix = "Declare the right one under tenants, or delete the other."
                report.error(f"{message}, so it is not served.", fix, "tenants")
    with report.trying("clients"):
        known = {EVERY_TENANT, *table.tenants, *table.conflicts}
        for client, settings in configuration.settings.clients.items() if is_whole else ():
            for index, name in enumerate(settings.tenants):
                if name not in known:
                    close = nearest(name, table.tenants)
                    fix = f"Did you mean {close}?" if close else "Create the tenant, or take it off the list."
                    message = f"The client {client} names a tenant {name}, and there is none."
                    report.warning(message, fix, "clients", client, "tenants", index)
        _examine_clients_roles(report, configuration)


def _examine_clients_roles(report: Report, configuration: Configuration) -> None:
    """A client may have any role, for other services to ask about. One that is nearly ours is a slip."""
    powerful = configuration.settings.roles.names
    for client, settings in configuration.settings.clients.items():
        for index, role in enumerate(settings.roles):
            if role not in powerful and (close := nearest(role, powerful, likeness=0.9)):
                message = f"The role {role} gives the client {client} no right at the gateway."
                report.warning(message, f"Did you mean {close}?", "clients", client, "roles", index)
