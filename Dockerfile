# docker build --tag wearcast:0.1.0 .                     serves the models in models_store
# docker build --tag wearcast:0.1.0-fit --target fit .    adds PyMC, for fitting
ARG BASE_IMAGE=python:3.11.14-slim-bookworm

FROM ${BASE_IMAGE} AS tools
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
# pip stays in this stage and installs into /opt/wearcast, which is all that the images take.
RUN python3 -m venv /opt/pip && python3 -m venv --without-pip /opt/wearcast
ENV PATH=/opt/pip/bin:$PATH
WORKDIR /source

FROM tools AS wheel
COPY pyproject.toml README.md ./
COPY service service
COPY models_store models_store
RUN pip wheel --no-deps --wheel-dir /wheel .

FROM tools AS build-fit
COPY requirements/image-fit.txt .
RUN pip --python /opt/wearcast install --no-deps --require-hashes --requirement image-fit.txt
COPY --from=wheel /wheel /wheel
RUN pip --python /opt/wearcast install --no-deps /wheel/*.whl

FROM tools AS build-serve
COPY requirements/image-serve.txt .
RUN pip --python /opt/wearcast install --no-deps --require-hashes --requirement image-serve.txt
COPY --from=wheel /wheel /wheel
RUN pip --python /opt/wearcast install --no-deps /wheel/*.whl

FROM ${BASE_IMAGE} AS runtime
LABEL org.opencontainers.image.title="wearcast" \
      org.opencontainers.image.description="Remaining life of degrading units, as a REST service"
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home wearcast
# Nothing is written outside /tmp, so the root file system can be read-only.
ENV PATH=/opt/wearcast/bin:$PATH HOME=/tmp PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1
USER 10001:10001
ENTRYPOINT ["wearcast"]

FROM runtime AS fit
COPY --from=build-fit /opt/wearcast /opt/wearcast
# Fitting needs no C++ compiler, so PyTensor is told not to look for one.
ENV NUMBA_CACHE_DIR=/tmp/numba PYTENSOR_FLAGS=cxx=
CMD ["fit", "--help"]

FROM runtime AS serve
COPY --from=build-serve /opt/wearcast /opt/wearcast
ENV WEARCAST_HOST=0.0.0.0
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health/ready', timeout=5)"]
CMD ["serve"]
