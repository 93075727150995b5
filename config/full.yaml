# Two Keycloak instances, an LDAP directory and the embedded backend behind one gateway.
# Only `backends` is required. Relative paths start at this file's folder.

server:
  host: 127.0.0.1
  port: 8080
  public_url: https://id.example.com   # the issuer of the gateway's tokens, and the base of Location
  workers: 1                           # processes that serve; more use more cores
  trusted_proxies: [127.0.0.1]         # whose X-Forwarded-For is believed
  # tls: {cert_file: fullchain.pem, key_file: key.pem}   # instead of a proxy

state:
  url: sqlite:///state.db              # or postgresql://USER:PASSWORD@HOST/DATABASE

cache:
  ttl: 30s                             # the longest that a change made elsewhere stays unseen
  stale_if_error: 10m                  # how old an answer may be while its backend is down

audit:
  keep_for: 90d

backends:
  kc-1:
    type: keycloak
    url: http://127.0.0.1:8081
    public_url: https://login-1.example.com   # what its tokens name as their issuer
    username: admin
    password: ${KC1_PASSWORD}
    discover: true                     # every realm but master is a tenant, and new tenants may come here
    max_tenants: 100
  kc-2:
    type: keycloak
    url: https://login-2.example.com/auth
    client_id: idgate                  # a service account instead of a user
    client_secret: ${KC2_SECRET}
    audiences: [portal]                # a caller's token must name one of these in aud or azp
    timeout: 10s
  corp:
    type: ldap
    flavor: openldap
    urls: [ldaps://ldap-1.example.com, ldaps://ldap-2.example.com]
    bind_dn: cn=gateway,dc=example,dc=com
    bind_password: ${LDAP_PASSWORD}    # or ${file:ldap-password}
  local:
    type: embedded
    url: sqlite:///users.db

tenants:
  ops:
    backend: local
    system: true                       # only here does YUUVIS_SYSTEM_INTEGRATOR count
  acme:
    backend: kc-1
    realm: acme-prod
  initech:
    backend: kc-2                      # its realm is initech
  globex:
    backend: corp
    users_dn: ou=people,dc=example,dc=com
    groups_dn: ou=groups,dc=example,dc=com
    roles_dn: ou=roles,dc=example,dc=com
    role_mappings:
      YUUVIS_TENANT_ADMIN: ["cn=it,ou=groups,dc=example,dc=com"]
    read_only: true

clients:
  billing:                             # no role: it can use the idm routes only
    secret: ${BILLING_SECRET}
    tenants: [acme, globex]
  # entra:                             # a SCIM provisioner, which sends this as its bearer token
  #   token: ${ENTRA_TOKEN}
  #   tenants: [acme]
  #   roles: [YUUVIS_TENANT_ADMIN]
  automation:
    secret: ${AUTOMATION_SECRET}
    tenants: "*"
    roles: [YUUVIS_SYSTEM_INTEGRATOR, YUUVIS_TENANT_ADMIN]
