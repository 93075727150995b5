"""The gateway with a certificate of its own."""

import asyncio
import ssl

import aiohttp
import pytest
import trustme

from idgate.gateway import tls
from idgate.gateway.settings.load import load_configuration
from idgate.gateway.settings.mistakes import ConfigurationError
from tests.gateway.conftest import Gateways
from tests.gateway.tenants.helpers import eventually


async def test_it_serves_tls_only_and_takes_a_renewed_certificate_once_it_is_whole(
    tenants, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(tls, "SECONDS_BETWEEN_LOOKS", 0.02)
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    first, second = (authority.issue_cert("127.0.0.1", common_name=name) for name in ("first", "second"))
    first.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    first.private_key_pem.write_to_path(tmp_path / "key.pem")

    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=trusting)) as session:
        gateways = Gateways(tmp_path, session)
        acme = await gateways.start(tenants, server={"tls": {"cert_file": "cert.pem", "key_file": "key.pem"}})

        async def served():
            _, writer = await asyncio.open_connection(
                "127.0.0.1", int(acme.url.rpartition(":")[2]), ssl=trusting
            )
            writer.close()
            return dict(part[0] for part in writer.get_extra_info("peercert")["subject"])["commonName"]

        async def has_complained():
            return "the old certificate stays" in capsys.readouterr().out

        async def is_renewed():
            return await served() == "second"

        try:
            created = await acme.call("POST", "/admin/users", {"username": "ann"})
            assert created.headers["Location"].startswith("https://127.0.0.1:")
            with pytest.raises(aiohttp.ClientError):
                await session.get(acme.url.replace("https", "http") + "/healthz")

            second.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
            await eventually(has_complained)
            assert await served() == "first"
            second.private_key_pem.write_to_path(tmp_path / "key.pem")
            await eventually(is_renewed)
        finally:
            await gateways.stop()


def test_the_key_of_another_certificate_is_a_mistake_in_the_configuration(tmp_path):
    own, other = (trustme.CA().issue_cert("127.0.0.1") for _ in range(2))
    own.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    other.private_key_pem.write_to_path(tmp_path / "key.pem")
    (tmp_path / "idgate.yaml").write_text(
        "backends: {local: {type: embedded}}\nserver:\n  tls: {cert_file: cert.pem, key_file: key.pem}"
    )
    with pytest.raises(ConfigurationError, match=r":3: server\.tls: key_file must be the readable"):
        load_configuration(tmp_path / "idgate.yaml", {})
