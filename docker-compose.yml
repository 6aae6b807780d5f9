# As it stands, this serves this machine alone. To open it to a network, copy .env.example to .env.
name: onebit

x-onebit: &onebit
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  depends_on:
    redis:
      condition: service_healthy
  env_file:
    - path: .env
      required: false
  volumes:
    - data:/home/onebit/onebit-data
  environment:
    ONEBIT_ARCHIVE_URL: ${ONEBIT_ARCHIVE_URL:-/home/onebit/onebit-data/archive}
    ONEBIT_REDIS_URL: redis://redis:6379/0
    ONEBIT_REDIS_PASSWORD: ${ONEBIT_REDIS_PASSWORD:-}
    ONEBIT_API_KEYS: ${ONEBIT_API_KEYS:-}
    # The API listens on all the container's addresses, so this is what decides whether it needs keys.
    ONEBIT_PUBLISHED_ON: ${ONEBIT_PUBLISHED_ON:-127.0.0.1}

services:
  api:
    <<: *onebit
    command: [onebit, api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${ONEBIT_PUBLISHED_ON:-127.0.0.1}:${ONEBIT_PUBLISHED_PORT:-8000}:8000

  worker:
    <<: *onebit
    command: [onebit, worker]
    # The image's check asks the API, which is healthy only while some worker is.
    healthcheck:
      disable: true

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --hash-max-listpack-value
      - "4096"
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${ONEBIT_REDIS_MAX_MEMORY:-4gb}
      - --maxmemory-policy
      - noeviction
      - --protected-mode
      - "no"
      - --requirepass
      - ${ONEBIT_REDIS_PASSWORD:-}
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -qE 'PONG|NOAUTH'"]
      interval: 2s
      start_period: 120s

volumes:
  data:
  redis:
