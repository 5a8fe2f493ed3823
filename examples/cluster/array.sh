#!/bin/bash
# A Slurm job array with one chain in each task, and then a job that merges them. It needs no MPI.
#   ./array.sh MODEL.yaml RUN [CHAINS]
set -eu
export MODEL=$1 RUN=$2 CHAINS=${3:-8}

array=$(sbatch --parsable --array="1-$CHAINS" --time=4:00:00 --requeue <<'END'
#!/bin/bash
gibbous run "$MODEL" --chains "$CHAINS" --chain "$SLURM_ARRAY_TASK_ID" --resume \
    -o "$RUN-parts/$SLURM_ARRAY_TASK_ID"
END
)

sbatch --dependency="afterok:${array%%;*}" --cpus-per-task=4 --time=1:00:00 <<'END'
#!/bin/bash
gibbous run "$MODEL" --chains "$CHAINS" -o "$RUN" --merge "$RUN-parts"/*
END
