"""Reading Keycloak's many ways of saying no."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

from pydantic import BaseModel, Field, ValidationError

from idgate.backends.errors import (
    Conflict,
    DirectoryError,
    EmailTaken,
    Rejected,
    Unavailable,
    UnknownGroup,
    UnknownRole,
    Unsupported,
    UsernameTaken,
)
from idgate.backends.keycloak.transport import Answer, unclear

_COMMON_FIELDS = ("username", "email", "firstName", "lastName")


class Complaint(BaseModel):
    error: str = ""
    error_description: str = ""
    message: str = Field(default="", alias="errorMessage")
    field: str = ""
    params: list[object] | None = None
    errors: list["Complaint"] = Field(default_factory=list)


class Refusal(Unavailable):
    """A 4xx answer. Unless a caller knows what it means, it is the backend's fault and not the user's."""

    def __init__(self, answer: Answer) -> None:
        self.status = answer.status_code
        try:
            self.complaint = Complaint.model_validate_json(answer.content)
        except ValidationError:
            self.complaint = Complaint()
        super().__init__(self._cause())

    def says(self, *errors: str) -> bool:
        return self.complaint.error in errors

    def _cause(self) -> str:
        if self.says("Realm not found.", "Realm does not exist"):
            return "The realm does not exist in Keycloak."
        if self.complaint.error_description == "HTTPS required":
            return "The realm's setting 'Require SSL' refuses the gateway: use an https:// url."
        if self.status == HTTPStatus.UNAUTHORIZED:
            return "Keycloak does not accept the token of the gateway's account."
        if self.status == HTTPStatus.FORBIDDEN:
            return (
                "The gateway's account lacks rights in this realm: it needs view-realm, view-clients "
                "and manage-users, and any administrative role that it is to give."
            )
        if self.status == HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE:
            return "A token is too large for Keycloak: have its client issue lightweight access tokens."
        return f"Keycloak refused the gateway's request with status {self.status}."


def check(answer: Answer, *, writes: bool = False) -> Answer:
    """Return the answer if it is a success."""
    if HTTPStatus.OK <= answer.status_code < HTTPStatus.MULTIPLE_CHOICES:
        return answer
    if HTTPStatus.BAD_REQUEST <= answer.status_code < HTTPStatus.INTERNAL_SERVER_ERROR:
        raise Refusal(answer)
    if answer.status_code < HTTPStatus.BAD_REQUEST:
        raise Unavailable("Keycloak answered with a redirect, which is never followed: check url.")
    raise unclear(f"Keycloak failed with status {answer.status_code}.", writes=writes)


@contextmanager
def about_membership(missing: UnknownRole | UnknownGroup) -> Iterator[None]:
    """Around a request that gives or takes one role or group."""
    try:
        yield
    except Refusal as refusal:
        if refusal.says("Role not found", "Group not found"):
            raise missing from None
        if refusal.status == HTTPStatus.BAD_REQUEST:
            message = (
                f"Keycloak cannot change this user's {missing.field}: see the realm's 'User federation'."
            )
            raise Unsupported(message, field=missing.field) from None
        raise


@contextmanager
def about_values() -> Iterator[None]:
    """Around a request that writes a user's own values."""
    try:
        yield
    except Refusal as refusal:
        raise _explain_values(refusal) from None


def _explain_values(refusal: Refusal) -> DirectoryError:
    complaint = refusal.complaint
    if refusal.status == HTTPStatus.CONFLICT:
        return _conflict(complaint.message)
    if refusal.status != HTTPStatus.BAD_REQUEST:
        return refusal
    if faults := [fault for fault in complaint.errors or [complaint] if fault.field]:
        field = next((fault.field for fault in faults if fault.field in _COMMON_FIELDS), None)
        return Rejected(" ".join(map(_profile_fault, faults)), field=field)
    reason = complaint.error_description or complaint.message or complaint.error
    if re.search("read.only", reason, re.IGNORECASE):
        return Unsupported("The realm's 'User federation' keeps this user read-only: see its 'Edit mode'.")
    if "password" in f"{complaint.error} {reason}".lower():
        return Rejected(f"The realm's 'Password policy' refuses the password: {reason}", field="password")
    return refusal


def _conflict(message: str) -> Conflict:
    if message.endswith("same username"):
        return UsernameTaken()
    if message.endswith("same email"):
        return EmailTaken()
    return Conflict("The user name or the e-mail address is not unique.")


def _profile_fault(fault: Complaint) -> str:
    if fault.message == "error-user-attribute-required":
        return f"The realm's 'User profile' requires the attribute {fault.field!r}."
    if fault.message == "error-user-attribute-read-only":
        return f"The realm's 'User profile', or its 'User federation', keeps {fault.field!r} read-only."
    limits = ", ".join(str(limit) for limit in fault.params or () if isinstance(limit, int))
    rule = f"{fault.message}: {limits}" if limits else fault.message
    return f"The realm's 'User profile' refuses the value of {fault.field!r} ({rule})."
