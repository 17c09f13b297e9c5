# From the repository's root: docker build -f deploy/Dockerfile -t gridshed .

FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir uv==0.13.15
ENV UV_PROJECT_ENVIRONMENT=/opt/gridshed UV_PYTHON_DOWNLOADS=never UV_COMPILE_BYTECODE=1 UV_LINK_MODE=copy
WORKDIR /source
# The dependencies first, so that a change to the source does not fetch them again.
COPY pyproject.toml uv.lock ./
RUN uv sync --locked --all-extras --no-install-project
COPY . .
RUN uv sync --locked --all-extras --no-editable

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 gridshed \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /var/lib/gridshed --shell /usr/sbin/nologin gridshed \
    && install -d -o gridshed -g gridshed -m 0700 /var/lib/gridshed
COPY --from=build /opt/gridshed /opt/gridshed
ENV PATH=/opt/gridshed/bin:$PATH GRIDSHED_LOG_FORMAT=json
USER 10001:10001
WORKDIR /var/lib/gridshed
VOLUME /var/lib/gridshed
EXPOSE 8080
# The first start after an upgrade backs the database up and migrates it.
HEALTHCHECK --interval=10s --timeout=5s --start-period=10m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, timeout=4); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["gridshed"]
CMD ["vtn", "serve", "--data-dir", "/var/lib/gridshed"]
