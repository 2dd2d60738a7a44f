#!/bin/sh
# One task of a morula sweep. Its arguments are the command, and the runs' values are in sweep.json.
# Slurm sends USR1 near the time limit. The run then writes a checkpoint, and the task goes back into the queue.
# It sends TERM to cancel, requeue or preempt, and kills the run once this shell has gone. So the shell waits for it.
late=
ended=
trap 'late=yes; signaled=yes; kill -TERM "$run" 2>/dev/null' USR1
trap 'ended=yes; signaled=yes; kill -TERM "$run" 2>/dev/null' TERM
"$@" "--task=$SLURM_ARRAY_TASK_ID" &
run=$!
if [ -n "$late$ended" ]; then
    # The signal came before the run did.
    kill -TERM "$run"
fi
# Each trap ends a wait early.
signaled=yes
while [ -n "$signaled" ]; do
    signaled=
    wait "$run"
    status=$?
done
if [ -n "$late" ] && [ -z "$ended" ] && [ "$status" -gt 128 ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
