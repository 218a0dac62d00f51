#!/usr/bin/env bash
#SBATCH --job-name=evsched-dist
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=08:00:00
#SBATCH --signal=B:TERM@60
#
# From the project's root, with evsched-dist on PATH on every node:
#   sbatch cluster/slurm.sh batch overnight --out results/overnight
# A minute before the time runs out the work is stored; the same line again carries on.
set -euo pipefail
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token EVSCHED_RAY_PORT=$((20000 + SLURM_JOB_ID % 10000))
mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")

# Debian and Ubuntu resolve a host's own name to 127.0.1.1, where no other node can reach it.
reachable() { awk '!found && /^[0-9.]+( |$)/ && !/^127\./ { print $1; found = 1 }'; }
address_of() {
  local found
  ((${#hosts[@]} > 1)) || { echo 127.0.0.1 && return; }
  found=$(getent ahostsv4 "$1" | reachable || true)
  [[ $found ]] || found=$(srun --nodes=1 --ntasks=1 --nodelist="$1" hostname -I | tr ' ' '\n' | reachable)
  [[ $found ]] || { echo "$1 has no IPv4 address that other nodes can reach" >&2 && return 1; }
  echo "$found"
}
head=$(address_of "${hosts[0]}")

start_node() {
  srun --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    "$SLURM_SUBMIT_DIR/cluster/node.sh" "${@:2}" --num-cpus="$SLURM_CPUS_PER_TASK" &
}
start_node "${hosts[0]}" "$head" --include-dashboard=false
for _ in {1..60}; do
  (: <"/dev/tcp/$head/$EVSCHED_RAY_PORT") 2>/dev/null && break
  sleep 2
done
# The work starts with the first CPUs, and takes on the others as their nodes join.
for host in "${hosts[@]:1}"; do
  own=$(address_of "$host")
  start_node "$host" "$own" --join "$head"
done

# SLURM ends this job's nodes when the command ends. `ray stop` would end other users' too.
exec evsched-dist "$@" --address "$head:$EVSCHED_RAY_PORT"
