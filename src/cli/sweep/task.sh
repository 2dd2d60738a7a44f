#!/bin/sh
# One task of a morula sweep. Its arguments are the command, and the runs' values are in sweep.json.
# Slurm sends USR1 near the time limit. The run then writes a checkpoint, and the task goes back into the queue.
late=
trap 'late=yes; kill -TERM "$run"' USR1
"$@" "--task=$SLURM_ARRAY_TASK_ID" &
run=$!
wait "$run"
status=$?
if [ -n "$late" ]; then
    # The trap ended the first wait.
    wait "$run"
    status=$?
    if [ "$status" -gt 128 ]; then
        scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    fi
fi
exit "$status"
