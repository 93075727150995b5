"""What concerns the gateway itself, and no one backend."""

from idgate.backends.diagnosis.findings import Report, counted, listed, nearest
from idgate.gateway.routing.table import Table
from idgate.gateway.settings.model import EVERY_TENANT, Configuration
from idgate.support.settings import is_loopback

_EVERY_ADDRESS = ("0.0.0.0", "::")  # noqa: S104


def examine_server(report: Report, configuration: Configuration) -> None:
    """It reads files."""
    server = configuration.settings.server
    with report.trying("address"):
        if server.public_url is None and server.host in _EVERY_ADDRESS:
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
