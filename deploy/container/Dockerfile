# After `make dist`, from the project's root:
#   docker build --file deploy/container/Dockerfile --tag watchtower .

# Any image with Python 3.11+, its venv module, and a glibc that the wheel's name allows.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS install
# Set to 1 to take the dependencies from dist/ too, with no network.
ARG PIP_NO_INDEX=0
COPY constraints.txt dist/*.whl /wheels/
RUN python3 -m venv /opt/watchtower \
 && /opt/watchtower/bin/pip install --quiet --no-cache-dir --constraint /wheels/constraints.txt \
      --find-links /wheels /wheels/watchtower-*.whl \
 && /opt/watchtower/bin/pip uninstall --quiet --yes pip setuptools

FROM ${BASE}
COPY --from=install /opt/watchtower /opt/watchtower
RUN install -d -o 10001 -g 10001 -m 700 /var/lib/watchtower
# HEALTH_PORT must be the port of http.listen.
ENV PATH=/opt/watchtower/bin:/usr/local/bin:/usr/bin:/bin \
    STATE_DIRECTORY=/var/lib/watchtower \
    CREDENTIALS_DIRECTORY=/etc/watchtower/credentials \
    TMPDIR=/var/lib/watchtower \
    HEALTH_PORT=9464
USER 10001:10001
VOLUME /var/lib/watchtower
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=5m CMD no_proxy='*' python -c \
    "from urllib.request import urlopen; urlopen('http://127.0.0.1:$HEALTH_PORT/healthz')"
ENTRYPOINT ["watchtower"]
CMD ["run", "--config", "/etc/watchtower/watchtower.toml"]
