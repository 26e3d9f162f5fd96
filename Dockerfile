# This definition has never been built. docs/installing.md says how to use it.

# The full image has the compiler that some dependencies need on ARM.
FROM python:3.11-bookworm AS build
COPY . /source
RUN python -m venv /opt/ppf \
    && /opt/ppf/bin/pip install --no-cache-dir --constraint /source/envs/requirements.txt /source

FROM python:3.11-slim-bookworm
# pyBigWig links to libcurl when it is compiled.
RUN apt-get update && apt-get install --yes --no-install-recommends libcurl4 && rm -r /var/lib/apt/lists
COPY --from=build /opt/ppf /opt/ppf
ENV PATH=/opt/ppf/bin:$PATH
WORKDIR /work
CMD ["ppf", "--help"]
