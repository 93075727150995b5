"""Tenants as the Tenant Management API takes and shows them."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

from idgate.backends.errors import Rejected
from idgate.backends.hosting import MailSettings, TenantChanges, TenantDetails
from idgate.gateway.accounts.tenants import TenantRequest, TenantView
from idgate.gateway.dialects.documents import as_model

# Without the password, which is never shown, and so stays for the same server and account.
_NO_MAIL = MailSettings().model_dump(by_alias=True, exclude={"password"})


class Tenant(TypedDict):
    """`available: false` stands in for the settings of a listed tenant whose backend is down."""

    name: str
    backend: str
    available: NotRequired[Literal[False]]
    enabled: NotRequired[bool]
    description: NotRequired[str]
    displayNameHTML: NotRequired[str]
    emailSettings: NotRequired[dict[str, str | int | bool]]
    systems: NotRequired[dict[str, bool]]


def show_tenant(view: TenantView, *, with_systems: bool = False) -> Tenant:
    shown, details = Tenant(name=view.name, backend=view.backend), view.details
    if with_systems:
        shown["systems"] = {"ips": True}
    if details is None:
        shown["available"] = False
        return shown
    shown["enabled"] = details.enabled
    if details.description:
        shown["description"] = details.description
    if details.display_name_html:
        shown["displayNameHTML"] = details.display_name_html
    if details.mail:
        shown["emailSettings"] = details.mail.model_dump(
            by_alias=True, exclude_none=True, exclude={"password"}
        )
    return shown


class TenantListQuery(BaseModel):
    with_systems: Annotated[bool, Field(alias="withSystems", description="Add `systems` to each tenant.")] = (
        False
    )


class TenantUpdate(BaseModel):
    """What is left out stays. Empty text clears."""

    model_config = ConfigDict(
        alias_generator=to_camel, extra="forbid", strict=True, hide_input_in_errors=True
    )

    name: str | None = None
    backend: str | None = None
    enabled: bool | None = None
    description: str | None = None
    display_name_html: Annotated[str | None, Field(alias="displayNameHTML")] = None
    email_settings: MailSettings | None = None
    systems: Annotated[Any, Field(description="Ignored.")] = None

    def to_changes(self, name: str, backend: str) -> TenantChanges:
        for field, given, fixed in (("name", self.name, name), ("backend", self.backend, backend)):
            if given not in (None, fixed):
                raise Rejected(f"A tenant's {field} cannot be changed.", field=field)
        return TenantChanges(self.enabled, self.description, self.display_name_html, self.email_settings)


class TenantCreation(TenantUpdate):
    """Without `backend` it goes to the healthy Keycloak instance with the most room."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"name": "initech", "adminPassword": "change me"}]}
    )

    name: str
    admin_email: str | None = None
    admin_password: Annotated[str | None, Field(repr=False)] = None

    def to_request(self) -> TenantRequest:
        details = TenantDetails(
            self.enabled is not False,
            self.description or "",
            self.display_name_html or "",
            self.email_settings,
        )
        return TenantRequest(self.name, details, self.backend, self.admin_email, self.admin_password)


class PatchStep(BaseModel):
    """One operation of a JSON Patch."""

    op: Literal["add", "replace", "remove"]
    path: Annotated[str, Field(pattern=r"^/(\w+|emailSettings/\w+)$")]
    value: Any = None


def update_from_patch(document: object) -> TenantUpdate:
    """From a JSON Patch, or from a JSON Merge Patch."""
    if not isinstance(document, list):
        return as_model(_with_nulls_as_blanks(document), TenantUpdate)
    merge: dict[str, Any] = {}
    for step in (as_model(item, PatchStep) for item in document):
        if step.op != "remove" and "value" not in step.model_fields_set:
            raise Rejected(f"The operation on {step.path} needs a value.", field="value")
        value = None if step.op == "remove" else step.value
        field, _, inner = step.path[1:].partition("/")
        if inner and not isinstance(merge.setdefault(field, {}), dict):
            raise Rejected("emailSettings is removed or replaced by the same patch.", field="emailSettings")
        if step.path == "/emailSettings" and isinstance(value, dict):
            value = _NO_MAIL | value
        merge[field] = merge[field] | {inner: value} if inner else value
    return as_model(_with_nulls_as_blanks(merge), TenantUpdate)


def _with_nulls_as_blanks(merge: object) -> object:
    if not isinstance(merge, dict):
        return merge
    blanks = {"emailSettings": {"host": ""}, "systems": None}
    return {key: blanks.get(key, "") if value is None else value for key, value in merge.items()}
