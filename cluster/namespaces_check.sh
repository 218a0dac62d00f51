#!/usr/bin/env bash
# Proves `submit` on three hosts that share no disk with the user and have no route out: network
# namespaces on a private bridge. One run is undisturbed, and in one a worker is cut off midway.
#   sudo cluster/namespaces_check.sh BIN
# evsched-dist must be on PATH. BIN is the bin folder, outside /tmp, of a venv that has the
# dependencies but not evsched-dist; the nodes run from it.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
bare=$(cd "${1:?give the bin folder of the venv for the nodes}" && pwd)
if [[ ${EVSCHED_INSIDE:-} != 1 ]]; then
  # With its own process ids, all that this starts ends when it does.
  EVSCHED_INSIDE=1 exec unshare --net --mount --pid --fork --kill-child --mount-proc "$0" "$bare"
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
if "$bare/python" -c 'import evsched_dist' 2>/dev/null; then
  echo "the nodes' venv has evsched-dist, so shipping it would not be tested" >&2
  exit 2
fi

mount -t tmpfs none /run
ip link set lo up
ip link add hub type bridge
ip address add 10.77.0.254/24 dev hub
ip link set hub up
RAY_AUTH_TOKEN=$("$bare/python" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

await() { # TEXT FILE
  for _ in {1..900}; do grep -qs "$1" "$2" && return; sleep 0.2; done
  echo "gave up waiting for '$1'" >&2 && cat "$2" >&2 && exit 1
}
start_host() { # NUMBER OPTION...
  ip netns add "host$1"
  ip link add "wire$1" type veth peer name eth0 netns "host$1"
  ip link set "wire$1" master hub up
  ip -n "host$1" address add "10.77.0.$1/24" dev eth0
  ip -n "host$1" link set eth0 up
  ip -n "host$1" link set lo up
  ip netns exec "host$1" env -u PYTHONPATH -u RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER \
    PATH="$bare:$PATH" PYTHONUNBUFFERED=1 EVSCHED_CACHE_DIR=/tmp/kernels \
    bash -c 'cd / && mount -t tmpfs none /tmp && exec "$@"' - \
    "$here/node.sh" "10.77.0.$1" "${@:2}" >"host$1.log" 2>&1 &
  await "runtime started" "host$1.log"
}
start_host 1 --num-cpus=0 --dashboard-host=10.77.0.1
start_host 2 --join 10.77.0.1 --num-cpus=1
start_host 3 --join 10.77.0.1 --num-cpus=1

evsched-dist generate --type 2 --out day.csv
run=(run day.csv --max-active 20 --imbalance 0.6 --islands 3 --generations 1200)
submit=(evsched-dist submit --address http://10.77.0.1:8265 --)
"${submit[@]}" "${run[@]}" --out whole
"${submit[@]}" "${run[@]}" --out cut 2>cut.log &
job=$!
await "generation [1-9]" cut.log
ip link set wire3 down
wait "$job" || { cat cut.log && exit 1; }
cat cut.log
grep -q "Restoring its islands" cut.log
evsched-dist verify cut
cmp whole/schedule.csv cut/schedule.csv
echo "Both runs completed, with the same schedule."
