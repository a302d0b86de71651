#!/usr/bin/env bash
# The batch script of every job: job.sh SCRIPTS SITE PYTHON START MPIDA_ARGUMENT...
# START is "ranks", or "alone" for a single mpida whose forecast command starts ranks of its own.
# In a job array, the member's step is added to the arguments.
set -eo pipefail
here=$1 MPIDA_SITE=$2 MPIDA_PYTHON=$3 start=$4
shift 4
job=$SLURM_JOB_ID child= signalled=

# TERM goes on as USR1: launchers pass that to the ranks, but answer TERM by killing them.
forward() {
    signalled=yes
    if [ -n "$child" ]; then kill -USR1 "$child" 2>/dev/null || true; fi
}

requeue() {
    # Slurm's own TERM, for a cancelled job, must not bring it back.
    [ "$(squeue --noheader --jobs="$job" --format=%T)" = RUNNING ] || exit 75
    [ "${SLURM_RESTART_COUNT:-0}" -lt "$REQUEUES" ] || fail "interrupted again after $REQUEUES requeues; giving up"
    echo "job.sh: interrupted; requeueing job $job"
    scontrol requeue "$job"
    exit 75
}

trap forward USR1 TERM
. "$here/common.sh"
setup

command=("$PYTHON" -P -m mpida "$@")
if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    command+=("$(printf e%03d "$SLURM_ARRAY_TASK_ID")")
fi

if [ -n "$signalled" ]; then requeue; fi
if [ "$start" = alone ]; then "${command[@]}" & else launch "$SLURM_NTASKS" "${command[@]}" & fi
child=$!
# A signal ends `wait` early.
while kill -0 "$child" 2>/dev/null; do wait "$child" || true; done
status=0
wait "$child" || status=$?

# Outside the analysis proper, as while Python starts, the signal kills the ranks and the status is not 75.
if [ "$status" = 75 ] || { [ -n "$signalled" ] && [ "$status" != 0 ]; }; then requeue; fi
exit "$status"
