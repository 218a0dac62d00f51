# From the project's root:  docker build -f cluster/Dockerfile -t evsched-dist .
FROM python:3.11-slim

# KubeRay's health probes call wget.
# Debian keeps only the newest version of a package, so a pinned one would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md LICENSE /src/
COPY evsched_dist /src/evsched_dist
COPY cli /src/cli
COPY configs /src/configs
RUN pip install --no-cache-dir "/src[cluster,bucket]" "ray==2.61.0" && rm -rf /src

# Ray asks cloud metadata addresses where it runs unless this file exists.
RUN useradd --create-home --uid 1000 evsched && echo '{}' >/home/evsched/ray_bootstrap_config.yaml
USER 1000
WORKDIR /home/evsched
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=""
CMD ["evsched-dist", "--help"]
