# A leader and a hot standby on three NATS servers. Clients try 127.0.0.1:15001 and 127.0.0.1:25001.
# ABCD_PASSWORD=... NATS_PASSWORD=... docker compose -f docker/compose.standby.yaml up --build
x-node: &node
  build: { context: .., dockerfile: docker/Dockerfile }
  environment:
    ABCD_PASSWORD: ${ABCD_PASSWORD:?set a password of up to 10 characters}
    NATS_PASSWORD: ${NATS_PASSWORD:?set a password of letters and digits}
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped

x-nats: &nats
  image: nats:2.12
  # Whoever can log in to NATS, as a client or as a server, can read and write the journal.
  command:
    - --config=/etc/nats.conf
    - --user=ouchgate
    - --pass=${NATS_PASSWORD}
    - --cluster=nats://peer:${NATS_PASSWORD}@0.0.0.0:6222
    - --routes=nats://peer:${NATS_PASSWORD}@nats1:6222,nats://peer:${NATS_PASSWORD}@nats2:6222,nats://peer:${NATS_PASSWORD}@nats3:6222
  restart: unless-stopped

services:
  node1:
    <<: *node
    ports: ["127.0.0.1:15001:15001"]
    volumes: ["./standby/gateway.toml:/etc/ouchgate/gateway.toml:ro", "node1:/data"]
  node2:
    <<: *node
    ports: ["127.0.0.1:25001:15001"]
    volumes: ["./standby/gateway.toml:/etc/ouchgate/gateway.toml:ro", "node2:/data"]
  nats1:
    <<: *nats
    environment: { SERVER_NAME: nats1 }
    volumes: ["./standby/nats.conf:/etc/nats.conf:ro", "nats1:/data"]
  nats2:
    <<: *nats
    environment: { SERVER_NAME: nats2 }
    volumes: ["./standby/nats.conf:/etc/nats.conf:ro", "nats2:/data"]
  nats3:
    <<: *nats
    environment: { SERVER_NAME: nats3 }
    volumes: ["./standby/nats.conf:/etc/nats.conf:ro", "nats3:/data"]

volumes:
  node1:
  node2:
  nats1:
  nats2:
  nats3:
