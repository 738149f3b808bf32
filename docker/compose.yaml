# ABCD_PASSWORD=... EFGH_PASSWORD=... docker compose -f docker/compose.yaml up --build
services:
  venue:
    build: { context: .., dockerfile: docker/Dockerfile }
    environment:
      ABCD_PASSWORD: ${ABCD_PASSWORD:?set a password of up to 10 characters}
      EFGH_PASSWORD: ${EFGH_PASSWORD:?set a password of up to 10 characters}
    ports:
      - 127.0.0.1:15001:15001
      - 127.0.0.1:15002:15002
    volumes:
      - ./gateway.toml:/etc/ouchgate/gateway.toml:ro
      - data:/data
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped

volumes:
  data:
