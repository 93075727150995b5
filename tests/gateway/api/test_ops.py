"""Probes, request ids and the API's own description."""

import asyncio
import re
from urllib.parse import urljoin

import jsonschema
from openapi_spec_validator import OpenAPIV31SpecValidator

from tests.callers import API


async def test_probes_need_no_caller(acme):
    assert (await acme.anonymous().fetch("GET", "/healthz")).json == {"status": "ok"}
    ready = (await acme.anonymous().fetch("GET", "/readyz")).expect(200).json
    assert set(ready["backends"]) == {"acme", "globex", "ops"}


async def test_a_well_formed_request_id_is_kept_and_another_is_replaced(acme):
    kept = await acme.get("/nothing", headers={"X-Request-ID": "trace-1"})
    replaced = await acme.get("/idm/users", headers={"X-Request-ID": 'a" level="error'})

    assert kept.headers["X-Request-ID"] == "trace-1"
    assert re.fullmatch("[0-9a-f]{16}", replaced.headers["X-Request-ID"])


async def test_the_openapi_document_is_valid_and_describes_real_replies(acme):
    document = (await acme.anonymous().fetch("GET", "/openapi.json")).json
    await asyncio.to_thread(OpenAPIV31SpecValidator(document).validate)
    ann = await acme.add("ann", email="ann@example.com", groups=["sales"])

    for path, status in [
        ("/admin/users", "200"),
        ("/admin/users/count", "200"),
        ("/idm/users/{id}", "200"),
        ("/idm/me", "4XX"),
    ]:
        answer = await acme.get(path.format(id=ann))
        content = document["paths"][API + path]["get"]["responses"][status]["content"]
        schema = content[answer.headers["Content-Type"].partition(";")[0]]["schema"]
        jsonschema.validate(answer.json, schema | {"components": document["components"]})

    listing = document["paths"][f"{API}/admin/users"]["get"]["parameters"]
    assert [item["name"] for item in listing] == ["search", "enabled", "first", "max", "briefRepresentation"]
    assert "loginId" in document["components"]["schemas"]["UserRO"]["properties"]


async def test_swagger_ui_needs_nothing_but_the_gateway(acme):
    path = "/tenant-management/swagger-ui.html"
    page = (await acme.anonymous().fetch("GET", path)).expect(200)
    assets = re.findall(r'(?:src|href)="(?!data:)([^"]+)"', page.body.decode())

    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert len(assets) == 3
    for asset in assets:
        assert (await acme.anonymous().fetch("GET", urljoin(path, asset))).expect(200).body
