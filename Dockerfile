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
# 13 needs NVIDIA's driver 580 or later, and 12 needs 525. The pins of CUDA's libraries are those of 13.
ARG CUDA=13
RUN if [ "$CUDA" != 13 ]; then sed -i -E '/^(cuda-toolkit|nvidia-)/d' constraints.txt; fi \
    && /opt/tailcast/bin/pip install --no-cache-dir ".[cuda${CUDA}]"

# Only /tmp (compiled kernels, and workbooks in the making) and /data (the embedded database) are written to.
FROM ${BASE_IMAGE} AS runtime
RUN install -d -o 10001 -g 10001 /data
ENV PATH=/opt/tailcast/bin:$PATH \
    HOME=/tmp \
    XDG_DATA_HOME=/data \
    NUMBA_CACHE_DIR=/tmp/numba \
    CUPY_CACHE_DIR=/tmp/cupy \
    PYTHONDONTWRITEBYTECODE=1
# OpenBLAS and Arrow would size their pools by the node's cores. Tailcast's own threads follow the quota.
ENV OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
USER 10001:10001
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["tailcast"]
CMD ["serve", "--host", "0.0.0.0"]

FROM runtime AS gpu
COPY --from=build-gpu /opt/tailcast /opt/tailcast
ENV TAILCAST_BACKEND=gpu NVIDIA_DRIVER_CAPABILITIES=compute,utility
# GKE mounts the driver here, and does not tell the loader.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64

FROM runtime AS cpu
COPY --from=build-cpu /opt/tailcast /opt/tailcast
ENV TAILCAST_BACKEND=cpu
