"""What a browser sends for the console, without the browser."""

from dataclasses import dataclass, replace
from http.cookies import SimpleCookie

from tests.callers import Caller
from tests.servers.site import PASSWORD

SESSION, CSRF = "/console/session", "X-Idgate-CSRF"


@dataclass(frozen=True)
class Tab:
    gateway: Caller
    cookies: SimpleCookie
    secret: str

    async def fetch(self, method, path, headers=None, **options):
        """A header given as None is left out."""
        cookies = "; ".join(f"{name}={cookie.value}" for name, cookie in self.cookies.items())
        headers = {"Cookie": cookies, CSRF: self.secret} | (headers or {})
        headers = {name: value for name, value in headers.items() if value is not None}
        return await self.gateway.fetch(method, path, headers=headers, **options)

    async def gets_in(self):
        status = (await self.fetch("GET", "/api/idm/me")).status
        assert status in (200, 401)
        return status == 200

    async def renewed(self):
        return replace(self, cookies=cookies_of((await self.fetch("PUT", SESSION)).expect(200)))


def cookies_of(answer):
    cookies = SimpleCookie()
    for line in answer.headers.getall("Set-Cookie"):
        cookies.load(line)
    return cookies


async def try_login(client, name, password=PASSWORD, headers=None):
    login = {"tenant": client.tenant, "username": name, "password": password}
    headers = {CSRF: "none"} if headers is None else headers
    return await client.anonymous().fetch("POST", SESSION, json=login, headers=headers)


async def log_in(client, name):
    answer = (await try_login(client, name)).expect(200)
    return Tab(client.anonymous(), cookies_of(answer), answer.json["csrfToken"])
