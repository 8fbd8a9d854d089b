#!/usr/bin/env bash
# A one-node Slurm on loopback, without accounting, for tests. Needs root on Debian or Ubuntu.
#   slurm.sh up FOLDER      slurm.sh down FOLDER
set -euo pipefail
action=$1 folder=$2
export SLURM_CONF=$folder/slurm.conf
# Steps inside Snakemake's jobs do not inherit SLURM_CONF, so the usual place links to it.
system_conf=/etc/slurm/slurm.conf
daemons=(slurmd slurmctld munged)

fail() { echo "slurm.sh: $*" >&2; exit 1; }

wait_for() {
  for _ in {1..150}; do
    if "$@" &>/dev/null; then return; fi
    sleep 0.2
  done
  return 1
}

launch() {
  setsid "$@" </dev/null &>"$folder/$1.log" &
  echo $! >"$folder/$1.started"
}

# A process is ours if its command line names our folder, which guards against a reused id.
is_ours() { grep -qaF "$folder/" "/proc/$1/cmdline" 2>/dev/null; }
is_gone() { ! is_ours "$1"; }
is_idle() { [ "$(sinfo --noheader --format %t)" = idle ]; }
is_drained() { [ -z "$(squeue --noheader)" ]; }

down() {
  if [ -f "$folder/slurmctld.started" ] && is_ours "$(<"$folder/slurmctld.started")"; then
    scancel --partition main || true
    wait_for is_drained || true
  fi
  for daemon in "${daemons[@]}"; do
    [ -f "$folder/$daemon.started" ] || continue
    pid=$(<"$folder/$daemon.started")
    if is_ours "$pid"; then
      kill "$pid"
      wait_for is_gone "$pid" || kill -9 "$pid"
    fi
    rm "$folder/$daemon.started"
  done
  if [ "$(readlink $system_conf)" = "$SLURM_CONF" ]; then rm $system_conf; fi
}

up() {
  [ "$(id -u)" = 0 ] || fail "needs root"
  [ ! -e $system_conf ] || fail "$system_conf exists: this machine has a Slurm already"
  # The daemons listen on the address of the host's name.
  addresses=$(getent ahostsv4 "$(hostname)") || fail "the host name does not resolve"
  if grep -qv '^127\.' <<<"$addresses"; then fail "the host name must resolve to loopback only"; fi
  if ! hash munged slurmctld slurmd sbatch 2>/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
      munge slurmctld slurmd slurm-client >/dev/null
  fi

  trap down EXIT
  mkdir -p "$folder"/{state,spool}
  chmod 755 "$folder"
  node=$(hostname -s)
  cat >"$SLURM_CONF" <<EOF
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MailProg=/bin/true
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
EOF
  ln -sf "$SLURM_CONF" $system_conf
  mungekey --create --keyfile "$folder/munge.key"
  launch munged --foreground --socket "$folder/munge.socket" --key-file "$folder/munge.key" \
    --pid-file "$folder/munged.pid" --seed-file "$folder/munge.seed"
  wait_for munge --no-input --socket "$folder/munge.socket" || fail "munged did not start: see $folder"
  launch slurmctld -D -f "$SLURM_CONF"
  launch slurmd -D -f "$SLURM_CONF"
  wait_for is_idle || fail "the node did not come up: see $folder"
  trap - EXIT
}

case $action in up | down) "$action" ;; *) fail "usage: slurm.sh up|down FOLDER" ;; esac
