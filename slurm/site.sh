# All that depends on the cluster. Edit it here, or name a copy by MPIDA_SITE or by `site` in a cycle's settings.
# A copy need only hold what it changes. It is read by bash, both on submission and in each job.

ACCOUNT=   # empty: Slurm's default
PARTITION=
OPTIONS=() # more for every sbatch, such as (--qos=high --mem-per-cpu=4G)

ANALYSIS_RANKS=4
ANALYSIS_TIME=00:30:00
FORECAST_RANKS=4
FORECAST_TIME=01:00:00
MEMBER_RANKS=1
MEMBER_TIME=01:00:00
SCALING_TIME=01:00:00
SCALING_OPTIONS=(--exclusive) # other jobs on the nodes would spoil the timings

WARNING=120 # seconds before its time limit at which an analysis is told to write a checkpoint
REQUEUES=5  # a job that is interrupted more often fails

PYTHON= # one that has mpida. Empty: that of `mpida cycle`, else the checkout's .venv, else python3

# Runs first in each job.
setup() {
    : # module load python openmpi petsc4py
}

# launch RANKS PROGRAM...: it must end in `exec`, so that signals reach the launcher.
launch() {
    exec mpirun -n "$@" # or: exec srun --mpi=pmix -n "$@"
}
