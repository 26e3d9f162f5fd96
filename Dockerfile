# This definition has never been built. docs/installing.md says how to use it.

FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/ppf \
    && /opt/ppf/bin/pip install --no-cache-dir --constraint /source/envs/requirements.txt /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/ppf /opt/ppf
ENV PATH=/opt/ppf/bin:$PATH
WORKDIR /work
CMD ["ppf", "--help"]
