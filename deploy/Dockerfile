# One image for all three services. From the top of the checkout:
#   docker build -f deploy/Dockerfile -t hushgrid .
FROM python:3.11-slim AS build
# Add --build-arg EXTRAS=ocpp for a gateway with a charger.
ARG EXTRAS
WORKDIR /src
# Named one by one, so that no key or household data lying in the checkout gets into a layer.
COPY pyproject.toml constraints.txt README.md ./
COPY cloud_node cloud_node
COPY coordinator coordinator
COPY edge_agent edge_agent
COPY hushgrid hushgrid
COPY hushgrid_core hushgrid_core
RUN python -m venv /opt/hushgrid \
    && /opt/hushgrid/bin/pip install --no-cache-dir --only-binary :all: \
        --constraint constraints.txt ".${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim
COPY --from=build /opt/hushgrid /opt/hushgrid
RUN useradd --uid 10001 --no-create-home --home-dir /tmp hushgrid \
    && install -d -o hushgrid -g hushgrid -m 700 /data
ENV PATH=/opt/hushgrid/bin:$PATH
USER 10001:10001
WORKDIR /data
# The coordinator's links and enrolment, and a cloud node.
EXPOSE 7400 7401 7410
ENTRYPOINT ["hushgrid"]
CMD ["--help"]
