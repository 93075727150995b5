"""Building blocks of the settings models.

Every scalar arrives as the text that was typed. A validator's message is shown to the operator,
so it never repeats the value, which may be a secret.
"""

import ipaddress
import re
import ssl
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    model_validator,
)

_SECONDS_PER_UNIT = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}


class Settings(BaseModel):
    """One section of the configuration file. Validate it with `context={"folder": Path}`."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _blank_keys_are_absent(cls, section: object) -> object:
        if not isinstance(section, dict):
            return section
        return {
            key: value for key, value in section.items() if value is not None or key not in cls.model_fields
        }


def beside_configuration(path: str | Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path).absolute()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(ms|s|m|h|d)", value)
    if match is None:
        raise ValueError("must be a number with a unit, such as 500ms, 30s, 10m, 2h or 1d")
    return float(match[1]) * _SECONDS_PER_UNIT[match[2]]


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    path = beside_configuration(path, info)
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path


def _holds_certificates(path: Path) -> Path:
    try:
        ssl.create_default_context(cafile=path)
    except OSError:
        raise ValueError("must be a readable file of certificates in PEM format") from None
    return path


def check_base_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        well_formed = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        well_formed = False
    if not well_formed or re.search(r"\s", url) or not url.isprintable():
        raise ValueError("must be an http:// or https:// address")
    if re.search(r"[?#]", url) or "@" in parts.netloc:
        raise ValueError("must not hold credentials, a query or a fragment")
    return url.rstrip("/")


def check_name(text: str) -> str:
    if not text.isprintable() or text != text.strip():
        raise ValueError("must not hold control characters, or begin or end with a space")
    return text


Text = Annotated[str, Field(min_length=1)]
Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(check_name)]
Secret = Annotated[SecretStr, Field(min_length=1)]
Seconds = Annotated[float, BeforeValidator(_seconds)]
PositiveSeconds = Annotated[Seconds, Field(gt=0)]
ExistingFile = Annotated[Path, AfterValidator(_existing_file)]
CertificateFile = Annotated[ExistingFile, AfterValidator(_holds_certificates)]
BaseUrl = Annotated[str, AfterValidator(check_base_url)]
