"""Calls a gateway over HTTP as an upstream service would."""

import asyncio
import base64
import json
from dataclasses import dataclass, replace
from urllib.parse import quote

import aiohttp
from yarl import URL

from tests.servers.site import ADMIN, INTEGRATOR, PASSWORD

API = "/tenant-management/api"
VCD = "/cloudapi/1.0.0"
PRIMAVERA = "/cloudapi/restapi"
CLIENT_SECRET = "the-secret-of-the-automation-client"


def configuration(placements, **sections):
    """A configuration with these tenants, each on a backend of its name, and an almighty client."""
    automation = {"secret": CLIENT_SECRET, "tenants": "*", "roles": [INTEGRATOR, ADMIN]}
    return {
        **sections,
        "server": {"port": 0} | sections.get("server", {}),
        "backends": {name: placement.backend for name, placement in placements.items()}
        | sections.get("backends", {}),
        "tenants": {name: {"backend": name, **placement.tenant} for name, placement in placements.items()}
        | sections.get("tenants", {}),
        "clients": {"automation": automation} | sections.get("clients", {}),
    }


def basic(name, password, encoding="utf-8"):
    return "Basic " + base64.b64encode(f"{name}:{password}".encode(encoding)).decode()


def segment(text):
    return quote(text, safe="").replace(".", "%2E")


@dataclass(frozen=True)
class Answer:
    status: int
    headers: object
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def problem(self):
        return self.status, self.json["code"]

    def expect(self, status):
        assert self.status == status, self.body
        return self


@dataclass(frozen=True)
class Caller:
    session: aiohttp.ClientSession
    url: str
    authorization: str | None = None
    tenant: str | None = None

    def anonymous(self):
        return Caller(self.session, self.url)

    def of(self, tenant):
        return replace(self, tenant=tenant)

    def as_user(self, name, password=PASSWORD):
        return replace(self, authorization=basic(name, password))

    def with_token(self, token):
        return replace(self, authorization=f"Bearer {token}")

    async def fetch(self, method, path, *, headers=None, **options):
        """`path` is sent letter for letter."""
        own = {"Authorization": self.authorization, "X-ID-TENANT-NAME": self.tenant}
        headers = {name: value for name, value in own.items() if value} | (headers or {})
        url = URL(self.url + path, encoded=True)
        async with self.session.request(method, url, headers=headers, **options) as reply:
            return Answer(reply.status, reply.headers, await reply.read())

    async def call(self, method, path, body=None, **options):
        return await self.fetch(method, API + path, json=body, **options)

    async def get(self, path, **options):
        return await self.call("GET", path, **options)

    async def read(self, path, **options):
        return (await self.get(path, **options)).expect(200).json

    async def grant(self, **form):
        return await replace(self, authorization=None).fetch("POST", "/oauth2/token", data=form)

    async def log_in(self, name, password=PASSWORD):
        answer = await self.grant(grant_type="password", username=name, password=password)
        return self.with_token(answer.expect(200).json["access_token"])

    async def as_client(self, name="automation", secret=CLIENT_SECRET):
        answer = await self.grant(grant_type="client_credentials", client_id=name, client_secret=secret)
        return self.with_token(answer.expect(200).json["access_token"])

    async def add(self, username, **fields):
        """Create a user with a lasting password through the system routes, and return the id."""
        body = {"username": username, "password": PASSWORD} | fields
        path = f"/system/tenants/{segment(self.tenant)}/users?temporaryPassword=false"
        return (await self.call("POST", path, body)).expect(201).json["id"]

    async def patch(self, user_id, **fields):
        path = f"/system/tenants/{segment(self.tenant)}/users/{user_id}?temporaryPassword=false"
        (await self.call("PATCH", path, fields)).expect(200)

    async def vcd(self, method, path, body=None, **options):
        return await self.fetch(method, VCD + path, json=body, **options)

    async def primavera(self, method, path, body=None, **options):
        return await self.fetch(method, PRIMAVERA + path, json=body, **options)

    async def user_ro(self, name):
        return (await self.primavera("GET", f"/v3/user/{segment(name)}")).expect(200).json

    async def start_job(self, **data_store):
        return (await self.primavera("POST", "/v3/user", data_store)).expect(202).json

    async def job_result(self, job_id):
        async with asyncio.timeout(120):
            while (answer := await self.primavera("GET", f"/v3/user/status/{job_id}")).status == 202:
                await asyncio.sleep(0.03)
        return answer.expect(200).json

    async def run_job(self, **data_store):
        return await self.job_result(await self.start_job(**data_store))

    async def import_file(self, content, query=""):
        """Return the finished job."""
        job = (await self.fetch("POST", f"{API}/admin/imports{query}", data=content)).expect(202).json["id"]
        async with asyncio.timeout(120):
            while not (status := await self.read(f"/admin/imports/{job}"))["finished"]:
                await asyncio.sleep(0.03)
        return status

    async def gets_in(self):
        status = (await self.get("/idm/me")).status
        assert status in (200, 401)
        return status == 200
