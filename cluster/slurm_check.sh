#!/usr/bin/env bash
# Proves slurm.sh under a real SLURM of one node, which has only loopback and ends with this script.
#   sudo cluster/slurm_check.sh
# It needs Debian's slurmctld, slurmd, slurm-client and munge, and evsched-dist on PATH.
set -euo pipefail
cd "$(dirname "$0")/.."
if [[ ${EVSCHED_INSIDE:-} != 1 ]]; then
  EVSCHED_INSIDE=1 exec unshare --net --pid --fork --kill-child --mount-proc cluster/slurm_check.sh
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo # SLURM resolves no IPv4 name while there is only 127.0.0.1
work=$(mktemp -d /tmp/slurm.XXXXXX)
trap 'rm -rf "$work"' EXIT
export SLURM_CONF=$work/slurm.conf RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
cat >"$SLURM_CONF" <<END
ClusterName=check
SlurmctldHost=localhost
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work
SlurmdSpoolDir=$work
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
NodeName=localhost CPUs=2
PartitionName=all Nodes=localhost Default=YES
END
mungekey --keyfile="$work/munge.key"
munged --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
  --pid-file="$work/munge.pid" --log-file="$work/munge.log" --seed-file="$work/munge.seed"
slurmctld -D >"$work/slurmctld.log" 2>&1 &
slurmd -D -N localhost >"$work/slurmd.log" 2>&1 &
for _ in {1..60}; do
  [[ $(sinfo --noheader --format=%T 2>/dev/null) != idle ]] || break
  sleep 1
done

run=(run --islands 4 --generations 40)
timeout 300 sbatch --wait --nodes=1 --cpus-per-task=2 --output="$work/job.log" \
  cluster/slurm.sh "${run[@]}" --out "$work/there" || { tail -n 30 "$work"/*.log && exit 1; }
evsched-dist "${run[@]}" --backend inline --out "$work/here"
cmp "$work/there/schedule.csv" "$work/here/schedule.csv"
echo "The job completed, with the schedule of an inline run."
