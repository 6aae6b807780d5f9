# Three Redis servers and three Sentinels. Fill in .env at the project's root, and from there:
#   docker compose --project-directory . --file deploy/failover.yml up --detach --build
# On one host this outlives a process, and not the host. Give each pair a host of its own for that.
name: onebit-failover

x-onebit: &onebit
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  env_file:
    - path: .env
      required: false
  volumes:
    - data:/home/onebit/onebit-data
  environment:
    ONEBIT_REDIS_URL: redis+sentinel://172.28.0.21:26379,172.28.0.22:26379,172.28.0.23:26379/onebit
    ONEBIT_REDIS_PASSWORD: ${ONEBIT_REDIS_PASSWORD:-}
    ONEBIT_REDIS_REPLICAS: 1
    ONEBIT_ARCHIVE_URL: ${ONEBIT_ARCHIVE_URL:-/home/onebit/onebit-data/archive}
    ONEBIT_API_KEYS: ${ONEBIT_API_KEYS:-}
    ONEBIT_PUBLISHED_ON: ${ONEBIT_PUBLISHED_ON:-127.0.0.1}

# Each server keeps its role in its own file, which is written once and which the Sentinels then rewrite.
# A rewrite adds the password too. That is taken out at each start, so that the one in .env counts.
x-server: &server
  image: redis:7.4-alpine
  restart: unless-stopped
  user: redis

x-settings: &settings
  PASSWORD: ${ONEBIT_REDIS_PASSWORD:-}
  MAX_MEMORY: ${ONEBIT_REDIS_MAX_MEMORY:-4gb}
  FIRST_PRIMARY: 172.28.0.11

x-redis: &redis
  <<: *server
  command:
    - sh
    - -c
    - |
      test -f redis.conf || echo "$${ROLE:-}" > redis.conf
      sed -i -E '/^(user default|requirepass|masterauth) /d' redis.conf
      exec redis-server ./redis.conf --appendonly yes --appendfsync always --save "" \
        --maxmemory "$$MAX_MEMORY" --maxmemory-policy noeviction --hash-max-listpack-value 4096 \
        --min-replicas-to-write 1 --min-replicas-max-lag 5 --repl-backlog-size 64mb --repl-diskless-sync-delay 1 \
        --protected-mode no --requirepass "$$PASSWORD" --masterauth "$$PASSWORD"

x-replica: &replica
  <<: *redis
  environment:
    <<: *settings
    ROLE: replicaof 172.28.0.11 6379

x-sentinel: &sentinel
  <<: *server
  environment: *settings
  command:
    - sh
    - -c
    - |
      test -f sentinel.conf || printf '%s\n' "protected-mode no" "sentinel monitor onebit $$FIRST_PRIMARY 6379 2" \
        "sentinel down-after-milliseconds onebit 3000" "sentinel failover-timeout onebit 6000" > sentinel.conf
      sed -i '/^sentinel auth-pass /d' sentinel.conf
      exec redis-server ./sentinel.conf --sentinel $${PASSWORD:+auth-pass onebit "$$PASSWORD"}

services:
  api:
    <<: *onebit
    command: [onebit, api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${ONEBIT_PUBLISHED_ON:-127.0.0.1}:${ONEBIT_PUBLISHED_PORT:-8000}:8000
  worker:
    <<: *onebit
    command: [onebit, worker]
    healthcheck:
      disable: true
  redis1: {<<: *redis, environment: *settings, volumes: [redis1:/data], networks: {default: {ipv4_address: 172.28.0.11}}}
  redis2: {<<: *replica, volumes: [redis2:/data], networks: {default: {ipv4_address: 172.28.0.12}}}
  redis3: {<<: *replica, volumes: [redis3:/data], networks: {default: {ipv4_address: 172.28.0.13}}}
  sentinel1: {<<: *sentinel, volumes: [sentinel1:/data], networks: {default: {ipv4_address: 172.28.0.21}}}
  sentinel2: {<<: *sentinel, volumes: [sentinel2:/data], networks: {default: {ipv4_address: 172.28.0.22}}}
  sentinel3: {<<: *sentinel, volumes: [sentinel3:/data], networks: {default: {ipv4_address: 172.28.0.23}}}

# Addresses are fixed, because a stopped container's name no longer resolves, and Sentinel stalls on that.
networks:
  default:
    ipam:
      config:
        - {subnet: 172.28.0.0/24, ip_range: 172.28.0.128/25}

volumes: {data: {}, redis1: {}, redis2: {}, redis3: {}, sentinel1: {}, sentinel2: {}, sentinel3: {}}
