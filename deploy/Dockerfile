# Built from the project's root: docker build -f deploy/Dockerfile .

FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY shared shared
COPY services services
RUN python -m venv /opt/gatebell \
    && /opt/gatebell/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home --home-dir /tmp --shell /usr/sbin/nologin gatebell
COPY --from=build /opt/gatebell /opt/gatebell
# Workers scale by processes, so each solve keeps to one thread.
ENV PATH=/opt/gatebell/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /tmp
EXPOSE 8000 9100
CMD ["gatebell", "--help"]
