# From the project's root: docker build -f docker/Dockerfile -t ouchgate .

FROM python:3.11-bookworm AS build
WORKDIR /src
COPY pyproject.toml setup.py README.md ouchgate_command.py ./
COPY engine engine
COPY gateway gateway
COPY ouchgate_shared ouchgate_shared
COPY protocol protocol
COPY pytest_ouchgate pytest_ouchgate
RUN python3 -m venv /opt/ouchgate
RUN OUCHGATE_BUILD=compiled /opt/ouchgate/bin/pip install --no-cache-dir ".[nats]"

FROM python:3.11-slim-bookworm
RUN useradd --system --uid 10001 ouchgate && install -d -o ouchgate -m 700 /data
COPY --from=build /opt/ouchgate /opt/ouchgate
COPY docker/gateway.toml /etc/ouchgate/gateway.toml
ENV PATH=/opt/ouchgate/bin:$PATH
USER 10001
WORKDIR /etc/ouchgate
VOLUME /data
EXPOSE 15001 15002
ENTRYPOINT ["ouchgate"]
CMD ["serve"]
