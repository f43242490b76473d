# Build from the repository's root:  docker build -f docker/Dockerfile -t ridethrough .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/ridethrough \
    && /opt/ridethrough/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/ridethrough /opt/ridethrough
RUN useradd --system --uid 10001 ridethrough && install -d -o ridethrough /state
ENV PATH=/opt/ridethrough/bin:$PATH
USER ridethrough
WORKDIR /state
VOLUME /state
ENTRYPOINT ["ridethrough"]
CMD ["run", "/site/site.yaml", "--state-dir", "/state"]
