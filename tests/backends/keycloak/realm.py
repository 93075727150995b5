"""A realm as its administrator sees it, behind the gateway's back."""

from urllib.parse import quote

from idgate.backends.keycloak import reading
from tests.people import People
from tests.servers.site import PASSWORD

# An ordinary client, whose tokens name their user.
APP = {"clientId": "app", "publicClient": True, "directAccessGrantsEnabled": True}


class Realm(People):
    def __init__(self, server, placement, directory):
        super().__init__(directory)
        self.server, self.placement, self.name = server, placement, placement.name

    def admin(self, method, path="", body=None, **query):
        return self.server.admin(method, f"{quote(self.name)}/{path}", body, **query)

    def log_in(self, username, client_id="admin-cli", **form):
        return self.server.token(self.name, username, PASSWORD, client_id, **form)

    def can_refresh(self, tokens, client_id="admin-cli"):
        form = {
            "grant_type": "refresh_token",
            "client_id": client_id,
            "refresh_token": tokens["refresh_token"],
        }
        return self.server.http.post(
            f"realms/{self.name}/protocol/openid-connect/token", data=form
        ).is_success

    def set_attribute(self, name, **definition):
        """Replace its entry in the user profile, or without a definition remove it."""
        profile = self.admin("GET", "users/profile")
        others = [attribute for attribute in profile["attributes"] if attribute["name"] != name]
        entry = [{"name": name, **definition}] if definition else []
        self.admin("PUT", "users/profile", profile | {"attributes": others + entry})


def imported_user(username, **keys):
    return {"username": username, "enabled": True, **keys}


def read_lists_of_members(monkeypatch):
    """Have a few users read in the way that is meant for many."""
    monkeypatch.setattr(reading, "ALWAYS_ONE_BY_ONE", 0)
    monkeypatch.setattr(reading, "CALLS_PER_USER", 1000)
