"""What is wrong with a certificate, in words that say what to do."""

import ssl
from datetime import UTC, datetime, timedelta

from cryptography import x509

from idgate.backends.diagnosis.findings import Key, Report, listed

_SOON = timedelta(days=30)
# OpenSSL's codes.
_OUT_OF_DATE = (9, 10)
_OTHER_NAME = (62, 64)
_UNKNOWN_ISSUER = (2, 7, 18, 19, 20, 21)


def names_in(certificate: x509.Certificate) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return []
    return [*names.get_values_for_type(x509.DNSName), *map(str, names.get_values_for_type(x509.IPAddress))]


def judge_dates(report: Report, certificate: x509.Certificate, whose: str, key: Key) -> None:
    start, end, now = certificate.not_valid_before_utc, certificate.not_valid_after_utc, datetime.now(UTC)
    if now > end:
        report.error(f"The certificate of {whose} expired on {_shown(end)}.", "Renew it.", *key)
    elif now < start:
        message = f"The certificate of {whose} is not valid before {_shown(start)}."
        report.error(message, "Check this machine's clock, and that of the authority.", *key)
    # One that is made to last for days is always near its end, and has been renewed by its last quarter.
    elif end - now < min(_SOON, (end - start) / 4):
        report.warning(f"The certificate of {whose} expires soon, on {_shown(end)}.", "Renew it.", *key)
    else:
        report.ok(f"The certificate of {whose} is valid until {_shown(end)}.")


def explain_rejection(
    report: Report, error: ssl.SSLCertVerificationError, certificate: x509.Certificate, whose: str, key: Key
) -> None:
    is_current = certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc
    if error.verify_code in _UNKNOWN_ISSUER:
        issuer = certificate.issuer.rfc4514_string()
        report.error(
            f"The certificate of {whose} is not trusted. Its issuer is {issuer}.",
            "Set ca_file to a PEM file that holds the certificate of this authority, and of those above it.",
            "ca_file",
        )
    elif error.verify_code in _OTHER_NAME:
        names = listed(names_in(certificate)) or "no subjectAltName"
        report.error(
            f"The certificate of {whose} is for another name: it has {names}.",
            "Call the server by a name that its certificate has, or give it a certificate for this one.",
            *key,
        )
    elif is_current or error.verify_code not in _OUT_OF_DATE:
        report.error(
            f"The certificate of {whose}, or of an authority above it, is refused: {error.verify_message}.",
            "Replace it, on the server or in ca_file.",
            "ca_file",
        )
    if not is_current:
        judge_dates(report, certificate, whose, key)


def _shown(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
