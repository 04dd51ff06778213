ARG BASE=python:3.12-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY core core
COPY proto proto
COPY server server
COPY client client
RUN python -m venv --without-pip /opt/manypeaks \
    && pip --python /opt/manypeaks/bin/python install --no-cache-dir --no-compile -c constraints.txt ".[postgres]"
# The libraries' own tests and headers are not needed. Of Plotly, only its JavaScript is.
RUN cd /opt/manypeaks/lib/python*/site-packages \
    && find numba numpy scipy -name tests -type d -prune -exec rm -r {} + \
    && find . \( -name '*.pyi' -o -name '*.h' -o -name '*.a' -o -name '*.pxd' \) -type f -delete \
    && rm -rf plotly/graph_objs plotly/validators plotly/labextension plotly/package_data/datasets \
        plotly/package_data/widgetbundle.js /opt/manypeaks/share
# Bytecode is kept for what a server loads, since a read-only root could not cache it later.
ENV NUMBA_CACHE_DIR=/kernels
RUN /opt/manypeaks/bin/python -c "import manypeaks.cli.serve, manypeaks.server.app, manypeaks.server.http.listener; \
import psycopg, scipy.optimize; from manypeaks.core.algorithms.warmup import warm_up; warm_up()"

FROM ${BASE}
COPY --from=build /opt/manypeaks /opt/manypeaks
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin manypeaks \
    && install -d -o manypeaks -g manypeaks /data
# A new volume starts with these compiled kernels. On another kind of CPU, or after an upgrade, the server
# compiles its own before it listens, so no Ask ever waits for that.
COPY --from=build --chown=10001:10001 /kernels /data/kernels
ENV PATH=/opt/manypeaks/bin:$PATH \
    NUMBA_CACHE_DIR=/data/kernels \
    MANYPEAKS_LISTEN=0.0.0.0:50051 \
    MANYPEAKS_HTTP=0.0.0.0:8080 \
    MANYPEAKS_STORAGE=/data/manypeaks.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 50051 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s CMD ["manypeaks", "health"]
ENTRYPOINT ["manypeaks"]
CMD ["serve"]
