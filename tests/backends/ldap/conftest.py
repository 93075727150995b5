import pytest

from tests.backends.ldap.tenant import Tenant
from tests.servers.ldap_tap import Tap


@pytest.fixture
def tenant_on(open_directory):
    """`tenant_on(site)` gives a fresh tenant with its server's administrator at hand."""
    return lambda site, **where: Tenant(site, site.new_tenant(**where), open_directory)


@pytest.fixture
def tenant(site, tenant_on):
    return tenant_on(site)


@pytest.fixture
def tap_on():
    taps = []

    def tap_on(site):
        taps.append(Tap(site))
        return taps[-1]

    yield tap_on
    for tap in taps:
        tap.close()
