#!/bin/sh
# A single-node Slurm cluster for trying the Slurm profile. It needs root and Debian's slurm-wlm, munge and iproute2.
#
#   slurm.sh start | run COMMAND... | stop
#
# The daemons live in a network namespace whose only interface is loopback, because srun listens on every interface
# whatever slurm.conf says. `run` enters that namespace. The system's own Slurm and munge settings are left alone:
# only these processes see ours at /etc/slurm. (SLURM_CONF would not do, as Snakemake hides it from srun.)
set -eu

name=lrns-slurm
state=/run/$name

inside() {
    nsenter --net=/run/netns/$name unshare --mount sh -c 'mount --bind "$0" /etc/slurm && exec "$@"' $state/etc "$@"
}

configure() {
    node=$(hostname -s)
    cat >$state/etc/slurm.conf <<CONF
ClusterName=lrns
SlurmctldHost=$node(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
MpiDefault=none
MailProg=/bin/true
$(slurmd -C | head -n 1) NodeAddr=127.0.0.1
PartitionName=local Nodes=$node Default=YES State=UP
CONF
}

start() {
    if [ -e $state ]; then
        echo "The cluster is already set up in $state. Run '$0 stop' first." >&2
        exit 1
    fi
    mkdir -m 755 $state $state/etc $state/controller $state/node
    ip netns add $name
    inside ip link set lo up
    inside ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, getaddrinfo takes IPv4 to be unconfigured
    configure
    mungekey --create --keyfile=$state/munge.key
    inside munged --key-file=$state/munge.key --socket=$state/munge.socket --pid-file=$state/munged.pid \
        --log-file=$state/munged.log --seed-file=$state/munged.seed
    inside slurmctld
    inside slurmd
    for _ in $(seq 30); do
        if [ "$(inside sinfo --noheader --format=%t)" = idle ]; then
            inside sinfo
            return
        fi
        sleep 1
    done
    echo "The node did not come up. See the logs in $state, then run '$0 stop'." >&2
    exit 1
}

stop() {
    if [ -s $state/slurmctld.pid ]; then
        inside scancel --partition=local || true
    fi
    for daemon in slurmd slurmctld munged; do
        pid=$(cat $state/$daemon.pid 2>/dev/null) || continue
        [ "$(cat "/proc/$pid/comm" 2>/dev/null)" = $daemon ] || continue
        kill "$pid"
        timeout 15 tail --pid="$pid" --sleep-interval=0.2 -f /dev/null || kill -KILL "$pid"
    done
    if [ -e /run/netns/$name ]; then
        ip netns delete $name
    fi
    rm -rf $state
}

case "${1:-}" in
start) start ;;
stop) stop ;;
run) shift && inside "$@" ;;
*) echo "usage: $0 start | run COMMAND... | stop" >&2 && exit 2 ;;
esac
