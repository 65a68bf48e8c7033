# Any image of Debian 13 will do. It has Ipopt 3.14, where Debian 12 has 3.11.
ARG BASE=debian:trixie-slim

# Debian keeps only the newest version of a package, so a pin would soon break the build.
# hadolint global ignore=DL3008
FROM ${BASE} AS libraries
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates coinor-libipopt3 libopenblas0-pthread python3 tzdata \
    && rm -rf /var/lib/apt/lists/*
COPY deploy/launcher.sh /usr/local/bin/aropf
COPY deploy/launcher.sh /usr/local/bin/dask
ENV PATH=/usr/local/bin:/opt/aropf/bin:/usr/sbin:/usr/bin
# Debian's Ipopt starts Open MPI for a single process, which has no need to look for a network.
ENV OMPI_MCA_pml=ob1 OMPI_MCA_btl=self


FROM libraries AS build
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        coinor-libipopt-dev g++ pkg-config python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/aropf
WORKDIR /source

# The dependencies come first, so that a change of code does not install them again.
# The official cyipopt, built here on Debian's Ipopt, takes the place of the third party's wheel.
COPY pyproject.toml constraints.txt ./
RUN sed -i 's/"cyipopt-wheels==[^"]*"/"cyipopt>=1.6"/' pyproject.toml \
    && python -c 'import tomllib; \
project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
print(*sum(project["optional-dependencies"].values(), project["dependencies"]), sep="\n")' \
        > requirements.txt \
    && pip install --no-cache-dir --no-binary cyipopt \
        --constraint constraints.txt --requirement requirements.txt

COPY README.md ./
COPY cases cases
COPY clients/python clients/python
COPY service service
COPY scripts/compile_kernels.py ./
# The kernels are compiled first for the level that the launcher picks, then for any CPU.
RUN pip install --no-cache-dir --no-deps . \
    && export NUMBA_CACHE_DIR=/opt/aropf/kernels \
    && LAUNCHED=python aropf compile_kernels.py \
    && LAUNCHED=python NUMBA_CPU_NAME=generic aropf compile_kernels.py \
    && chmod -R a+rX /opt/aropf/kernels


FROM libraries
LABEL org.opencontainers.image.title="aropf" \
      org.opencontainers.image.description="AC optimal power flow as a gRPC service"
COPY --from=build /opt/aropf /opt/aropf
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home aropf \
    && install --directory --owner aropf --group aropf /data
USER 10001:10001
WORKDIR /data
# Nothing is written anywhere else, so the root may be read-only.
VOLUME ["/data", "/tmp"]
ENV HOME=/tmp AROPF_LISTEN=[::]:50051 AROPF_HTTP_LISTEN=[::]:9464
EXPOSE 50051 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["python", "-I", "-c", "\
import http.client, os; \
probe = http.client.HTTPConnection('127.0.0.1', os.environ['AROPF_HTTP_LISTEN'].split(':')[-1]); \
probe.request('GET', '/readyz'); \
raise SystemExit(probe.getresponse().status != 200)"]
ENTRYPOINT ["aropf"]
CMD ["serve"]
