# The last stage is the server alone. `--target tools` adds cutclient and its solvers.
ARG BASE=python:3.12-slim

# hadolint ignore=DL3006
FROM ${BASE} AS build-tools
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY proto proto
COPY cutserver cutserver
COPY clients/cutclient clients/cutclient
RUN python -m venv /opt/cutserver && /opt/cutserver/bin/pip install --no-cache-dir -c constraints.txt .

FROM build-tools AS build-server
RUN /opt/cutserver/bin/pip uninstall --yes highspy pyscipopt setuptools pip \
    && rm -r /opt/cutserver/bin/cutclient /opt/cutserver/lib/python*/site-packages/cutclient \
    && find /opt/cutserver -type d -name tests -prune -exec rm -r {} +

# hadolint ignore=DL3006
FROM ${BASE} AS tools
COPY --from=build-tools /opt/cutserver /opt/cutserver
ENV PATH=/opt/cutserver/bin:$PATH CUTSERVER_CACHE=/tmp/cutserver
USER 10001:10001
CMD ["cutclient"]

# hadolint ignore=DL3006
FROM ${BASE} AS server
COPY --from=build-server /opt/cutserver /opt/cutserver
# Generic kernels run on any processor of the image's architecture. --build-arg CPU=x86-64-v3 gives faster ones for
# processors with AVX2 and FMA.
ARG CPU=generic
ENV PATH=/opt/cutserver/bin:$PATH \
    CUTSERVER_CACHE=/var/cache/cutserver \
    CUTSERVER_LISTEN=0.0.0.0:50051 \
    CUTSERVER_LOG_FORMAT=json \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""
RUN install -d -o 10001 -g 10001 /var/cache/cutserver
USER 10001:10001
RUN cutserver --compile-only
EXPOSE 50051
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s CMD ["python", "-m", "cutserver.service.probe"]
CMD ["cutserver"]
