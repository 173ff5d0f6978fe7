#!/usr/bin/env bash
# Runs a command while a one-node Slurm listens on loopback. For root, on Debian or Ubuntu.
set -euo pipefail

# Snakemake's executor drops SLURM_CONF, so the file must be at Slurm's default place.
conf=/etc/slurm/slurm.conf
mark='# Written by with_one_node_slurm.sh'
if [ "$(id -u)" != 0 ]; then
    echo "Starting Slurm needs root." >&2
    exit 1
elif [ -e $conf ] && ! grep -qxF "$mark" $conf; then
    echo "$conf belongs to another Slurm. Use a machine without one." >&2
    exit 1
fi
if ! command -v slurmctld slurmd sbatch munged | wc -l | grep -q 4; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        slurmctld slurmd slurm-client munge >/dev/null
fi

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
stop() {
    scancel --me 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$state" $conf
}
trap stop EXIT

cat >$conf <<END
$mark
ClusterName=copulab
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$state/munge.socket
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# Four CPUs whatever the machine has, so that the profile's jobs fit as they are.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
END

mungekey --create --keyfile "$state/munge.key"
munged --foreground --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" 2>"$state/munge.log" &
daemons+=($!)
sleep 1
slurmctld -D 2>"$state/controller.log" &
daemons+=($!)
slurmd -D -N localhost 2>"$state/node.log" &
daemons+=($!)

for _ in $(seq 60); do
    if [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; then
        "$@"
        exit
    fi
    sleep 1
done
echo "Slurm did not start:" >&2
tail -n 20 "$state"/*.log >&2
exit 1
