# PostgreSQL, two nodes, and nginx ending mutual TLS. docs/deploy.md says what to put in .env and certs/.
name: gridshed

x-node: &node
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  command:
    - vtn
    - serve
    - --data-dir=/var/lib/gridshed
    - --database=postgresql://gridshed@postgres/gridshed
    - --host=0.0.0.0
    - --allow-plain-http
    # Whatever has this address can speak as any VEN, so it is nginx's alone.
    - --trusted-proxy=172.29.84.10
    - --public-url=${GRIDSHED_PUBLIC_URL:-https://localhost:8443}
  environment:
    PGPASSWORD: ${GRIDSHED_DATABASE_PASSWORD:?set it in deploy/.env}
    GRIDSHED_ADMIN_PASSWORD: ${GRIDSHED_ADMIN_PASSWORD:?set it in deploy/.env}
    GRIDSHED_ADMIN_TOKEN: ${GRIDSHED_ADMIN_TOKEN:?set it in deploy/.env}
    GRIDSHED_METRICS_TOKEN: ${GRIDSHED_METRICS_TOKEN:-}
  depends_on:
    postgres:
      condition: service_healthy
  restart: unless-stopped
  init: true
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: gridshed
      POSTGRES_PASSWORD: ${GRIDSHED_DATABASE_PASSWORD:?set it in deploy/.env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      # Over TCP, since the server that sets a new database up listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gridshed]
      interval: 5s
      start_period: 1m
    restart: unless-stopped
    stop_grace_period: 1m
    shm_size: 256m

  vtn-1:
    <<: *node
    hostname: vtn-1
    volumes: ["vtn-1:/var/lib/gridshed"]
    networks:
      database: {}
      front: {ipv4_address: 172.29.84.11}

  vtn-2:
    <<: *node
    hostname: vtn-2
    volumes: ["vtn-2:/var/lib/gridshed"]
    networks:
      database: {}
      front: {ipv4_address: 172.29.84.12}

  nginx:
    image: nginx:stable
    ports: ["${GRIDSHED_LISTEN:-127.0.0.1}:8443:8443"]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro"]
    secrets: [ca.crt, vtn-rsa.crt, vtn-rsa.key, vtn-ecc.crt, vtn-ecc.key]
    networks:
      front: {ipv4_address: 172.29.84.10}
    depends_on: [vtn-1, vtn-2]
    restart: unless-stopped
    ulimits:
      nofile: 65536
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    # To read the keys, which are the host user's, and to run its workers as another user.
    cap_add: [CHOWN, DAC_OVERRIDE, KILL, SETGID, SETUID]
    security_opt: ["no-new-privileges:true"]

networks:
  database:
    internal: true
  front:
    ipam:
      config:
        # Other containers, such as Prometheus, get addresses from the range, and so never nginx's.
        - {subnet: 172.29.84.0/24, ip_range: 172.29.84.128/25}

volumes:
  postgres:
  vtn-1:
  vtn-2:

# One by one, so that the authority's key stays outside.
secrets:
  ca.crt: {file: certs/ca.crt}
  vtn-rsa.crt: {file: certs/vtn-rsa.crt}
  vtn-rsa.key: {file: certs/vtn-rsa.key}
  vtn-ecc.crt: {file: certs/vtn-ecc.crt}
  vtn-ecc.key: {file: certs/vtn-ecc.key}
