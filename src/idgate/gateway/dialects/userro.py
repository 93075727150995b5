"""Oracle Primavera Administration's UserRO."""

from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from idgate.backends.errors import Rejected
from idgate.backends.model import Account, Detail
from idgate.gateway.accounts.edit import Dates, UserEdit
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.dates import as_iso, as_pair, read_moment
from idgate.gateway.dialects.documents import MAX_NAMES, Document, ReadOnly, Shape, without_absent

BLANKS: Document = dict.fromkeys(("emailAddress", "firstName", "middleName", "lastName", "userType"), "")
BLANKS |= {"employeeNumber": "", "manager": "", "startDate": "", "endDate": "", "roles": []}
"""What clears each field that can be cleared."""

_Moment = Annotated[Any, Field(description="ISO text, or an object with millis or wrappedDateTime.")]
_OUT_OF_DATES = "Out of dates"


def _ignoring(name: str, keys: str) -> Any:
    fields: Document = {key: (ReadOnly, Field(None, alias=key)) for key in keys.split()}
    return create_model(name, __base__=Shape, **fields)


_AboutRole: Any = _ignoring("AboutRole", "id displayName companyAccessType userAccessType")
_AboutCompany: Any = _ignoring(
    "AboutCompany",
    "id displayName type status statusInfo processed associations bidderCompany inheritedPolicy isDeletable "
    "parentId parentName pwdPolicy createdBy createdDate updatedBy updatedDate",
)
_AboutUser: Any = _ignoring(
    "AboutUser",
    "id changePwdAtNextLogin createdBy createdDate updatedDate deprovisionedDate deprovisioningDate "
    "provisionedDate provisioningDate lastPasswordResetDate loginAttemptsCtr pwdExpired pwdExpireDate "
    "pwdWarnDate pwdWarned processed statusInfo statusInfoOK lastAction",
)


class RoleRO(_AboutRole, Shape):  # type: ignore[misc]
    name: str


class CompanyRO(_AboutCompany, Shape):  # type: ignore[misc]
    name: str


class UserRO(_AboutUser, Shape):  # type: ignore[misc]
    """What is left out or null stays, and empty text clears. Group memberships stay."""

    login_id: str | None = None
    email_address: str | None = None
    first_name: str | None = None
    middle_name: str | None = None
    last_name: str | None = None
    employee_number: str | None = None
    user_type: str | None = None
    manager: str | None = None
    """A user's loginId, or any other name."""
    organization: CompanyRO | None = None
    roles: Annotated[list[RoleRO], Field(max_length=MAX_NAMES, fail_fast=True)] | None = None
    admin: bool | None = None
    """Whether the user holds the tenant admin's role."""
    disabled: bool | None = None
    status: Literal["Active", "Inactive", "Out of dates"] | None = None
    """It counts only without `disabled`, or to say that the validity dates alone disable the user."""
    start_date: _Moment = None
    end_date: _Moment = None
    locked: bool | None = None
    """It can only be cleared."""
    password: Annotated[str | None, Field(repr=False)] = None
    """Never shown."""
    pwd_cant_change: Literal[False] | None = None


def show_role(name: str, context: Context) -> Document:
    return {"id": context.role_id(name), "name": name, "displayName": name}


def show(account: Account, context: Context) -> Document:
    user, details, validity = account.user, account.details, account.validity
    return without_absent(
        {
            "id": user.id,
            "loginId": user.username,
            "emailAddress": user.email,
            "firstName": user.first_name,
            "middleName": details.get(Detail.MIDDLE_NAME),
            "lastName": user.last_name,
            "employeeNumber": details.get(Detail.EMPLOYEE_NUMBER),
            "userType": details.get(Detail.USER_TYPE),
            "manager": details.get(Detail.MANAGER),
            "organization": {"id": context.tenant_id, "name": context.tenant, "displayName": context.tenant},
            "roles": [show_role(name, context) for name in user.roles],
            "admin": context.admin_role in user.roles,
            "disabled": not user.enabled,
            "status": "Active" if user.enabled else _OUT_OF_DATES if validity.suspended else "Inactive",
            "startDate": None if validity.start_ms is None else as_iso(validity.start_ms),
            "endDate": None if validity.end_ms is None else as_iso(validity.end_ms),
            "locked": account.locked,
            "createdDate": None if user.created_ms is None else as_pair(user.created_ms),
        }
    )


def to_edit(user: UserRO, context: Context) -> UserEdit:
    if user.organization and user.organization.name != context.tenant:
        raise Rejected(f"organization.name must be the tenant {context.tenant!r}.", field="organization")
    details = {
        Detail.MIDDLE_NAME: user.middle_name,
        Detail.EMPLOYEE_NUMBER: user.employee_number,
        Detail.USER_TYPE: user.user_type,
        Detail.MANAGER: user.manager,
    }
    disabled = user.disabled if user.disabled is not None or not user.status else user.status != "Active"
    return UserEdit(
        username=user.login_id,
        email=user.email_address,
        first_name=user.first_name,
        last_name=user.last_name,
        enabled=None if disabled is None else not disabled,
        disabled_by_dates=bool(disabled) and user.status == _OUT_OF_DATES,
        roles=None if user.roles is None else [role.name for role in user.roles],
        roles_are_held=user.roles is not None or bool(user.admin),
        admin_role=None if user.admin is None else (context.admin_role, user.admin),
        password=user.password or None,
        details={detail: text for detail, text in details.items() if text is not None},
        locked=user.locked,
        dates=read_dates(user.start_date, user.end_date),
    )


def read_dates(start: object, end: object) -> Dates:
    dates: Dates = {} if start is None else {"start_ms": read_moment("startDate", start)}
    return dates if end is None else {**dates, "end_ms": read_moment("endDate", end, day_means_its_end=True)}
