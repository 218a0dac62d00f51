#!/usr/bin/env bash
# Runs one Ray node in the foreground, with a token and no calls to the outside. Ctrl-C ends it.
#   node.sh OWN_IP [OPTION...]                  the head
#   node.sh OWN_IP --join HEAD_IP [OPTION...]   a worker
# Options go to `ray start`. RAY_AUTH_TOKEN must be set, to the same value on every node.
set -euo pipefail
own=${1:?give the IP address of this host}
shift
: "${RAY_AUTH_TOKEN:?set it, for example to the output of: openssl rand -hex 32}"
port=${EVSCHED_RAY_PORT:-6379}
role=(--head "--port=$port")
if [[ ${1:-} == --join ]]; then
  role=("--address=$2:$port")
  shift 2
fi

# Ray asks cloud metadata addresses where it runs unless its home folder holds this file.
home=$(mktemp -d /tmp/evs.XXXXXX)
echo '{}' >"$home/ray_bootstrap_config.yaml"
export EVSCHED_CACHE_DIR=${EVSCHED_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/evsched-dist}
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=
HOME=$home RAY_TMPDIR=$home ray start --block "--node-ip-address=$own" "${role[@]}" "$@" &
node=$!
trap 'kill "$node" 2>/dev/null || true; wait "$node" || true; rm -rf "$home"' EXIT
wait "$node"
