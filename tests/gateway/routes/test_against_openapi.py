"""schemathesis sends what /openapi.json allows, and what it does not: no 500, no reply outside the schema."""

import httpx
import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.specs.openapi import checks

from tests.callers import configuration
from tests.servers.embedded import Databases
from tests.servers.gateway import GatewayProcess
from tests.servers.site import ADMIN, INTEGRATOR, PASSWORD, fresh_name, running

pytestmark = pytest.mark.slow

EXAMPLES = 6
TOKEN = "a-lasting-token-that-no-logout-can-end"
HEADERS = {"Authorization": f"Bearer {TOKEN}", "X-ID-TENANT-NAME": "acme"}
CHECKS = [
    schemathesis.checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("openapi")
    client = {"token": TOKEN, "tenants": "*", "roles": [ADMIN, INTEGRATOR]}
    tenants = {"acme": Databases(f"sqlite:///{folder}/users.db").new_tenant()}
    with (
        running(GatewayProcess(folder, configuration(tenants, clients={"tester": client}))) as gateway,
        httpx.Client(base_url=gateway.url, headers=HEADERS) as api,
    ):
        api.post("/api/admin/users", json={"username": "ann", "password": PASSWORD}).raise_for_status()
        yield api


def existing(api, path):
    """Values for the path's variables that lead past "not found"."""

    def create(kind, **body):
        return api.post(f"/api/admin/{kind}", json=body).raise_for_status().json().get("id")

    name = fresh_name()
    user = create("users", username=name, email=f"{name}@example.com", firstName="Zoë", groups=["sales"])
    named = create("groups", name=name) if "/groups/" in path.lower() else user
    return {"tenant": "acme", "id": named, "user": user, "role": "viewer", "name": "c#dev (50%)"}


def try_out(operation, known, session):
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(cases, st.integers(0, 4))
    def holds(case, die):
        if die < 4:
            case.path_parameters = {name: known[name] for name in case.path_parameters or ()}
        case.call_and_validate(headers=HEADERS, checks=CHECKS, session=session)

    holds()


def test_no_request_gets_a_500_or_a_reply_outside_the_schema(api, subtests):
    schema = schemathesis.openapi.from_url(str(api.base_url.join("/openapi.json")))
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) > 100
    with requests.Session() as session:
        for operation in operations:
            with subtests.test(operation.label):
                try_out(operation, existing(api, operation.path), session)
