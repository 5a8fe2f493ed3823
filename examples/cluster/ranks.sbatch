#!/bin/bash
# One job whose ranks share the chains. From a folder that all the nodes can reach:
#   sbatch ranks.sbatch MODEL.yaml RUN
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --time=4:00:00
#SBATCH --requeue
set -eu

# With --resume, a job that is requeued or submitted again goes on where it stopped.
mpirun -n "$SLURM_NTASKS" gibbous run "$1" --chains "$SLURM_NTASKS" -o "$2" --resume
