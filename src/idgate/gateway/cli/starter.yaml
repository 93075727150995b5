## The configuration of idgate. docs/configuration.md has every key.
## To use an example, remove the "# " before its lines. Then run `idgate check` and `idgate doctor`.
## Relative paths start at this file's folder. A secret can come from ${VARIABLE} or ${file:PATH}.

server:
  host: 127.0.0.1
  port: 8080
  ## What callers type, if there is a proxy in front.
  # public_url: https://id.example.com

## The servers that hold users.
backends:
  ## Operators live here, so that they can log in while all else is down.
  local:
    type: embedded
    url: sqlite:///users.db

  ## A Keycloak instance. The account is one of its master realm: docs/keycloak.md has the least rights.
  # keycloak:
  #   type: keycloak
  #   url: https://login.example.com
  #   username: admin                  # or client_id and client_secret
  #   password: ${KEYCLOAK_PASSWORD}
  #   discover: false                  # true: every realm is a tenant, and new tenants are placed here

  ## An LDAP directory. If its certificate, or Keycloak's, is from your own authority, add `ca_file: FILE`.
  # ldap:
  #   type: ldap
  #   flavor: openldap                 # or active-directory, 389ds
  #   urls: [ldaps://ldap.example.com]
  #   bind_dn: cn=gateway,dc=example,dc=com
  #   bind_password: ${LDAP_PASSWORD}

## Which tenant lives where. Callers send the name as X-ID-TENANT-NAME.
tenants:
  ops:
    backend: local
    system: true                       # its users with YUUVIS_SYSTEM_INTEGRATOR manage every tenant

  # acme:
  #   backend: keycloak
  #   realm: acme

  # globex:
  #   backend: ldap
  #   users_dn: ou=people,dc=example,dc=com
  #   groups_dn: ou=groups,dc=example,dc=com
  #   role_mappings:
  #     YUUVIS_TENANT_ADMIN: ["cn=admins,ou=groups,dc=example,dc=com"]
  #   read_only: false

## Services that call without being a user.
clients:
  # billing:
  #   secret: ${BILLING_SECRET}
  #   tenants: [acme, globex]          # or "*"
  #   roles: []                        # none: it may only read
