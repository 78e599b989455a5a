# Any Linux image with Python 3.11 and its venv module. CUDA's libraries come as wheels, and the driver
# from the host, so the GPU image needs no other base.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build-cpu
WORKDIR /source
COPY . .
# Unlike --constraint, the variable also pins the build tools in older versions of pip.
ENV PIP_CONSTRAINT=/source/constraints.txt PIP_BUILD_CONSTRAINT=/source/constraints.txt
RUN python3 -m venv /opt/tailcast && /opt/tailcast/bin/pip install --no-cache-dir .

FROM build-cpu AS build-gpu
RUN /opt/tailcast/bin/pip install --no-cache-dir ".[cuda13]"

# Only /tmp (compiled kernels) and /data (the embedded database) are written to.
FROM ${BASE_IMAGE} AS runtime
RUN install -d -o 10001 -g 10001 /data
ENV PATH=/opt/tailcast/bin:$PATH \
    HOME=/tmp \
    XDG_DATA_HOME=/data \
    NUMBA_CACHE_DIR=/tmp/numba \
    CUPY_CACHE_DIR=/tmp/cupy \
    PYTHONDONTWRITEBYTECODE=1
USER 10001:10001
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["tailcast"]
CMD ["serve", "--host", "0.0.0.0"]

FROM runtime AS gpu
COPY --from=build-gpu /opt/tailcast /opt/tailcast
ENV TAILCAST_BACKEND=gpu NVIDIA_DRIVER_CAPABILITIES=compute,utility

FROM runtime AS cpu
COPY --from=build-cpu /opt/tailcast /opt/tailcast
ENV TAILCAST_BACKEND=cpu
