"""Who may use each route, and a request that works. `$name` stands for something that `Targets` makes."""

from dataclasses import dataclass

from tests.servers.site import PASSWORD

ANYONE = {"nobody"}
MEMBERS = {"member", "manager", "admin", "client", "admin client"}
MANAGERS = {"manager", "admin", "admin client"}
ADMINS = {"admin", "admin client"}
INTEGRATORS = {"integrator", "integrator client"}
INTEGRATORS_OF_ALL = {"integrator"}
USERS = {"member", "manager", "admin"}
CLIENTS = {"client", "admin client", "integrator client"}
# An integrator of the system tenant cannot name another tenant as the own.
AT_HOME = {"integrator client"}


@dataclass(frozen=True)
class Route:
    open_to: set[str]
    body: object = None
    status: int | None = None
    """For those who may use it, if that is no success."""
    refusals: tuple[int, ...] = (401, 403)
    is_audited: bool = True
    """Unless it only reads."""
    concerns_tenant: bool = True
    """False if it answers about the caller alone."""


def is_audited(key):
    return ROUTES[key].is_audited and not key.startswith(("GET", "OPTIONS"))


NEW_USER = {"username": "$fresh", "email": "$fresh@example.com"}
OWN_PASSWORD = {"username": "member", "password": "not the password", "newPassword": PASSWORD}


def _users(base, open_to):
    return {
        f"GET {base}/users": Route(open_to),
        f"GET {base}/users/count": Route(open_to),
        f"GET {base}/users/$user": Route(open_to),
        f"POST {base}/users": Route(open_to, NEW_USER),
        f"PUT {base}/users/$user": Route(open_to, {"lastName": "Changed"}),
        f"PATCH {base}/users/$user": Route(open_to, {"lastName": "Changed"}),
        f"DELETE {base}/users/$user": Route(open_to),
        f"GET {base}/export": Route(open_to),
        f"POST {base}/imports": Route(open_to, [NEW_USER]),
        f"GET {base}/imports/$job": Route(open_to),
        f"DELETE {base}/imports/$job": Route(open_to),
    }


def _catalog(base, open_to):
    return {
        f"GET {base}/roles": Route(open_to),
        f"POST {base}/roles": Route(open_to, {"name": "$fresh"}),
        f"DELETE {base}/roles/$role": Route(open_to),
        f"DELETE {base}/role/$role": Route(open_to),
        f"GET {base}/groups": Route(open_to),
        f"GET {base}/groups/$group": Route(open_to),
        f"POST {base}/groups": Route(open_to, {"name": "$fresh"}),
        f"DELETE {base}/groups/$group": Route(open_to),
        f"GET {base}/events": Route(open_to),
    }


def _under(prefixes, routes, suffixes=("",)):
    return {
        key.replace(" ", f" {prefix}") + suffix: route
        for key, route in routes.items()
        for prefix in prefixes
        for suffix in suffixes
    }


_TENANT_MANAGEMENT = {
    "GET /idm/me": Route(USERS, concerns_tenant=False),
    "GET /idm/users": Route(MEMBERS | AT_HOME),
    "GET /idm/users/$user": Route(MEMBERS | AT_HOME),
    "GET /idm/roles": Route(MEMBERS | AT_HOME),
    "GET /idm/roles/$role/users": Route(MEMBERS | AT_HOME),
    "POST /idm/password": Route(ANYONE, OWN_PASSWORD, 401),
    **_users("/admin", MANAGERS),
    **_catalog("/admin", ADMINS),
    "GET /admin/tenant": Route(ADMINS),
    **_users("/system/tenants/$tenant", INTEGRATORS),
    **_catalog("/system/tenants/$tenant", INTEGRATORS),
    "GET /system/tenants": Route(INTEGRATORS, concerns_tenant=False),
    "POST /system/tenants": Route(INTEGRATORS_OF_ALL, {"name": "$fresh", "backend": "acme"}),
    "GET /system/tenants/$tenant": Route(INTEGRATORS),
    "PUT /system/tenants/$tenant": Route(INTEGRATORS, {"description": "$fresh"}),
    "PATCH /system/tenants/$tenant": Route(INTEGRATORS, {"description": "$fresh"}),
    "DELETE /system/tenants/$tenant": Route(INTEGRATORS, status=409),  # the file declares it
    "GET /system/profile": Route(INTEGRATORS_OF_ALL),
    "POST /system/profile": Route(INTEGRATORS_OF_ALL, {}),
    "GET /system/events": Route(INTEGRATORS_OF_ALL),
}

_EVERYBODY = MEMBERS | INTEGRATORS
_LOG_OUT = Route(_EVERYBODY, is_audited=False, concerns_tenant=False)
_VCD_USER = {"username": "$fresh", "email": "$fresh@example.com", "password": "Fifteen-and-more-15"}
_VCD = {
    "POST /sessions": Route(ANYONE, status=401, is_audited=False),
    "POST /sessions/provider": Route(ANYONE, status=401, is_audited=False),
    "GET /sessions/current": Route(_EVERYBODY, concerns_tenant=False),
    **dict.fromkeys(("DELETE /sessions", "DELETE /sessions/provider", "DELETE /sessions/current"), _LOG_OUT),
    "GET /users": Route(_EVERYBODY),
    "GET /users/$user": Route(_EVERYBODY),
    "GET /users/$user/groups": Route(_EVERYBODY),
    "POST /users": Route(MANAGERS | INTEGRATORS, _VCD_USER),
    "PUT /users/$user": Route(MANAGERS | INTEGRATORS, {"username": "$fresh"}),
    "DELETE /users/$user": Route(MANAGERS | INTEGRATORS),
    "PUT /users/$user/groups": Route(MANAGERS | INTEGRATORS, {"values": []}),
    # For that user alone, who is none of these callers.
    "POST /users/$user/changePassword": Route(
        set(), {"currentPassword": PASSWORD, "newPassword": "Fifteen-and-more-15"}
    ),
    "GET /roles": Route(_EVERYBODY),
    "GET /roles/$role_urn": Route(_EVERYBODY),
    "GET /groups": Route(ADMINS | INTEGRATORS),
    "GET /groups/$group_urn": Route(ADMINS | INTEGRATORS),
    "GET /orgs": Route(_EVERYBODY, concerns_tenant=False),
    "GET /orgs/$org_urn": Route(_EVERYBODY),
}

_OWN_JOB = Route(MANAGERS | AT_HOME, refusals=(401, 403, 404))
_PRIMAVERA = {
    "GET /oauth2/token": Route(ANYONE, status=401),
    "GET /v3/user": Route(MEMBERS | AT_HOME),
    "GET /v3/user/$user": Route(MEMBERS | AT_HOME),
    "GET /roles": Route(MEMBERS | AT_HOME),
    "GET /v3/roles": Route(MEMBERS | AT_HOME),
    "POST /v3/user": Route(MANAGERS | AT_HOME, {"added": [{"loginId": "$fresh"}]}),
    "GET /v3/user/status/$job": _OWN_JOB,
    "GET /v3/users/status/$job": _OWN_JOB,
    "PUT /v3/user/change-status": Route(MANAGERS | AT_HOME, [{"loginId": "$username", "disabled": True}]),
    "PUT /v3/user/change-lock": Route(MANAGERS | AT_HOME, [{"loginId": "$username", "locked": False}]),
}

_SCIM = "urn:ietf:params:scim"


def _scim_resources(kind, target, name, open_to, **more):
    resource = {"schemas": [f"{_SCIM}:schemas:core:2.0:{kind}"], name: "$fresh", **more}
    renaming = {"op": "replace", "path": name, "value": "$fresh"}
    return {
        **_scim_searches(f"/{kind}s", open_to),
        f"POST /{kind}s": Route(open_to, resource),
        f"GET /{kind}s/{target}": Route(open_to),
        f"PUT /{kind}s/{target}": Route(open_to, resource),
        f"PATCH /{kind}s/{target}": Route(open_to, _scim_message("PatchOp", Operations=[renaming])),
        f"DELETE /{kind}s/{target}": Route(open_to),
    }


def _scim_searches(path, open_to):
    search = Route(open_to, _scim_message("SearchRequest"), is_audited=False)
    return {f"GET {path}": Route(open_to), f"POST {path}/.search": search}


def _scim_message(name, **content):
    return {"schemas": [f"{_SCIM}:api:messages:2.0:{name}"], **content}


_PROVISIONERS = MANAGERS | INTEGRATORS
_DISCOVERY = ("ServiceProviderConfig", "ResourceTypes", "ResourceTypes/$kind", "Schemas", "Schemas/$schema")
_SCIM_ROUTES = {
    **{f"GET /{path}": Route(_PROVISIONERS) for path in _DISCOVERY},
    **_scim_searches("", _PROVISIONERS),
    **_scim_resources("User", "$user", "userName", _PROVISIONERS, emails=[{"value": "$fresh@example.com"}]),
    **_scim_resources("Group", "$group", "displayName", ADMINS | INTEGRATORS),
    "POST /Bulk": Route(
        _PROVISIONERS, _scim_message("BulkRequest", Operations=[{"method": "DELETE", "path": "/Users/$user"}])
    ),
}

# The tenant is no realm. The proxy's own tests go on from there.
_METHODS = ("GET", "OPTIONS", "POST", "PUT", "PATCH", "DELETE")
_PROXY = {
    "POST /realms/master/protocol/openid-connect/token": Route(ANYONE, status=400, is_audited=False),
    **{f"{method} /admin/$realm_path": Route(INTEGRATORS_OF_ALL, status=404) for method in _METHODS},
    **{
        f"{method} /{root}/$tenant": Route(ANYONE, status=404, is_audited=False)
        for method in _METHODS
        for root in ("realms", "resources")
    },
}

_PUBLIC = [
    *("/healthz", "/readyz", "/metrics", "/openapi.json", "/api/versions"),
    *("/console", "/console/", "/console/static/$script"),
    *("/.well-known/jwks.json", "/.well-known/oauth-authorization-server"),
    *(
        f"/tenant-management/swagger-ui{rest}"
        for rest in (".html", "/start.js", "/swagger-ui-bundle.js", "/swagger-ui.css")
    ),
]

ROUTES = {
    **_under(["/tenant-management/api", "/api"], _TENANT_MANAGEMENT),
    **_under(["/cloudapi/1.0.0"], _VCD, ("", "/")),
    **_under(["/cloudapi/restapi"], _PRIMAVERA),
    **_under(["/scim/v2/$tenant"], _SCIM_ROUTES, ("", "/")),
    "* /scim/v2/$nothing": Route(ANYONE, status=404, is_audited=False),
    **_under(["", "/auth"], _PROXY),
    **_under([""], {"GET /api/org": Route(_EVERYBODY, concerns_tenant=False)}, ("", "/")),
    **{f"GET {path}": Route(ANYONE) for path in _PUBLIC},
    # They go by the cookie alone. The console's own tests go on from there.
    **{
        f"{method} /console/session": Route(ANYONE, status=403, is_audited=False)
        for method in ("GET", "POST", "PUT", "DELETE")
    },
    "POST /oauth2/token": Route(ANYONE, status=400, is_audited=False),
    "POST /oauth2/introspect": Route(CLIENTS, "token=x", is_audited=False, concerns_tenant=False),
    "GET /forward-auth?tenant=$tenant": Route(USERS),
    "GET /manage/status": Route(INTEGRATORS_OF_ALL),
    "POST /manage/refresh": Route(INTEGRATORS_OF_ALL),
    "POST /manage/cache/flush": Route(INTEGRATORS_OF_ALL),
}
