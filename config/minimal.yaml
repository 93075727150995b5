# The least that serves users: one tenant in a SQLite file beside this one, and a client to manage it.
#
#   export AUTOMATION_SECRET=$(python3 -c 'import secrets; print(secrets.token_hex())')
#   idgate serve --config minimal.yaml

backends:
  local:
    type: embedded

tenants:
  acme:
    backend: local
    roles: [editor]
    groups:
      sales: [viewer]

clients:
  automation:
    secret: ${AUTOMATION_SECRET}
    tenants: [acme]
    roles: [YUUVIS_TENANT_ADMIN]
