# Any Debian image with python3 (3.11 or later) and its venv module will do.
ARG BASE=python:3.13-slim

FROM ${BASE} AS build
WORKDIR /src
COPY requirements/ requirements/
RUN python3 -m venv /opt/tools \
    && /opt/tools/bin/pip install --no-cache-dir --require-hashes -r requirements/build.txt \
    && python3 -m venv /opt/onebit \
    && /opt/onebit/bin/pip install --no-cache-dir --require-hashes -r requirements/runtime.txt
COPY pyproject.toml README.md LICENSE ./
COPY onebit_protocol/ onebit_protocol/
COPY core/ core/
COPY worker/ worker/
COPY app/ app/
COPY onebit/ onebit/
RUN /opt/tools/bin/hatchling build --target wheel \
    && /opt/onebit/bin/pip install --no-cache-dir --no-deps dist/*.whl

FROM ${BASE}
ENV PATH=/opt/onebit/bin:$PATH NUMBA_CACHE_DIR=/home/onebit/kernels
RUN useradd --uid 10001 --create-home onebit
COPY --from=build /opt/onebit /opt/onebit
USER 10001
WORKDIR /home/onebit
# The kernels suit the CPU that builds the image. On another model, a worker compiles as it starts.
RUN python -c "from worker.warmup import warm_up; warm_up()" && mkdir -m 700 onebit-data
VOLUME /home/onebit/onebit-data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
CMD ["onebit", "serve", "--host", "0.0.0.0"]
