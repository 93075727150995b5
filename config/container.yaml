# What compose.yaml mounts into the container. Add your own backends and tenants as in full.yaml.

server:
  host: 0.0.0.0
  port: 8080
  public_url: ${IDGATE_PUBLIC_URL:-http://localhost:8080}

state:
  url: sqlite:////var/lib/idgate/state.db

backends:
  local:
    type: embedded
    url: sqlite:////var/lib/idgate/users.db

tenants:
  ops:
    backend: local
    system: true

clients:
  automation:
    secret: ${AUTOMATION_SECRET}
    tenants: "*"
    roles: [YUUVIS_SYSTEM_INTEGRATOR, YUUVIS_TENANT_ADMIN]
