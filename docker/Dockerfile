ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /source
# The packages first, so that a change to the code does not install them again.
COPY packages.txt ./
COPY scripts/setup.sh scripts/
RUN bash -c 'source scripts/setup.sh && install_packages client build package'
COPY . .
RUN ./run package

FROM ${BASE} AS proxy
RUN apt-get update && apt-get install -y --no-install-recommends haproxy && rm -rf /var/lib/apt/lists/*
USER haproxy
CMD ["haproxy", "-W", "-db", "-f", "/etc/warpmap/haproxy.cfg"]

FROM ${BASE} AS database
RUN mkdir -p /etc/postgresql-common/createcluster.d \
    && echo 'create_main_cluster = false' >/etc/postgresql-common/createcluster.d/none.conf \
    && apt-get update && apt-get install -y --no-install-recommends postgresql \
    && rm -rf /var/lib/apt/lists/* \
    && ln -s /usr/lib/postgresql/*/bin/initdb /usr/lib/postgresql/*/bin/postgres /usr/local/bin \
    && install -d -o postgres -g postgres /database /password
COPY docker/database.sh /usr/local/bin/run-database
USER postgres
# PostgreSQL's fast shutdown. On SIGTERM it would wait for the servers to leave.
STOPSIGNAL SIGINT
CMD ["run-database"]

FROM ${BASE} AS runtime
COPY --from=build /source/out/packages/warpmap-server_*.deb /source/out/packages/warpmap-client_*.deb \
    /source/out/packages/warpmap-ros2_*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/*.deb \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --home-dir /data warpmap \
    && install -d -o warpmap -g warpmap /data /tokens
COPY docker/with-database.sh /usr/local/bin/with-database
COPY docker/with-token.sh /usr/local/bin/with-token
USER warpmap
WORKDIR /data
EXPOSE 50051 8080
# As it stands, this needs a token in WARPMAP_TOKEN.
CMD ["warpmap-server", "--listen", "0.0.0.0:50051", "--http", "0.0.0.0:8080", "--data", "/data"]
