# NASDAQ, routing to BX and ARCA.
# Each firm has a password of its own, NSDQ being NASDAQ's router, and so have the feeds:
# ABCD_PASSWORD=... EFGH_PASSWORD=... NSDQ_PASSWORD=... FEED_PASSWORD=... \
#   docker compose -f docker/compose.market.yaml up --build
x-venue: &venue
  build: { context: .., dockerfile: docker/Dockerfile }
  environment:
    ABCD_PASSWORD: ${ABCD_PASSWORD:?set a password of up to 10 characters}
    EFGH_PASSWORD: ${EFGH_PASSWORD:?set a password of up to 10 characters}
    NSDQ_PASSWORD: ${NSDQ_PASSWORD:?set a password of up to 10 characters}
    FEED_PASSWORD: ${FEED_PASSWORD:?set a password of up to 10 characters}
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped

services:
  nasdaq:
    <<: *venue
    ports: ["127.0.0.1:15001:15001", "127.0.0.1:15002:15002", "127.0.0.1:15003:15003", "127.0.0.1:15100:15100"]
    volumes: ["./market/nasdaq.toml:/etc/ouchgate/gateway.toml:ro", "nasdaq:/data"]
  bx:
    <<: *venue
    ports: ["127.0.0.1:16001:16001"]
    volumes: ["./market/bx.toml:/etc/ouchgate/gateway.toml:ro", "bx:/data"]
  arca:
    <<: *venue
    ports: ["127.0.0.1:17001:17001"]
    volumes: ["./market/arca.toml:/etc/ouchgate/gateway.toml:ro", "arca:/data"]

volumes:
  nasdaq:
  bx:
  arca:
