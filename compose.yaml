services:
  idgate:
    build: .
    ports: ["127.0.0.1:8080:8080"]
    environment:
      AUTOMATION_SECRET: ${AUTOMATION_SECRET:?set it to a long random secret for the client automation}
      IDGATE_PUBLIC_URL: ${IDGATE_PUBLIC_URL:-}
    volumes:
      - ./config/container.yaml:/etc/idgate/idgate.yaml:ro
      - data:/var/lib/idgate
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s  # longer than server.shutdown_timeout
    restart: unless-stopped

volumes:
  data:
