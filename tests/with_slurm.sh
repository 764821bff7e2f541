#!/usr/bin/env bash
# Run a command beside a one-node SLURM that lives on loopback in its own network namespace. Needs root.
set -euo pipefail

if [ -z "${INSIDE_NAMESPACE:-}" ]; then
    for tool in slurmctld slurmd munged ip; do
        command -v "$tool" >/dev/null || { echo "$tool is missing: apt-get install slurm-wlm munge iproute2" >&2; exit 2; }
    done
    [ "$(id -u)" = 0 ] || { echo "SLURM's daemons need root: run this with sudo" >&2; exit 2; }
    INSIDE_NAMESPACE=1 exec unshare --net bash "$0" "$@"
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # name look-ups fail where 127.0.0.1 is the only address

root=$(mktemp -d /tmp/slurm.XXXXXX)
host=$(hostname -s)
chmod 755 "$root"
mkdir -m 700 "$root/key"
mkdir "$root"/{run,state,spool,log}
export SLURM_CONF=$root/slurm.conf

stop() {
    status=$?
    [ "$status" = 0 ] || tail -n 20 "$root"/log/* >&2 || true
    timeout 10 scancel --user root 2>/dev/null || true
    for daemon in slurmd slurmctld munged; do
        pid=$(cat "$root/run/$daemon.pid" 2>/dev/null) || continue
        kill "$pid" 2>/dev/null || continue
        timeout 20 tail --pid "$pid" -f /dev/null || kill -9 "$pid" 2>/dev/null || true
    done
    rm -rf "$root"
    echo "SLURM's daemons are stopped"
}
trap stop EXIT

cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$root/run/munge.sock,cred_expire=10
StateSaveLocation=$root/state
SlurmdSpoolDir=$root/spool
SlurmctldPidFile=$root/run/slurmctld.pid
SlurmdPidFile=$root/run/slurmd.pid
SlurmctldLogFile=$root/log/slurmctld.log
SlurmdLogFile=$root/log/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=10
JobRequeue=0
MinJobAge=3600
MaxArraySize=5
NodeName=$host NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

mungekey --create --keyfile "$root/key/munge.key"
munged --socket "$root/run/munge.sock" --key-file "$root/key/munge.key" --pid-file "$root/run/munged.pid" \
    --log-file "$root/log/munged.log" --seed-file "$root/key/munged.seed"
slurmctld
slurmd
timeout 60 bash -c 'until [ "$(sinfo --noheader --format %T)" = idle ]; do sleep 0.5; done'

"$@"
