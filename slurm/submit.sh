#!/usr/bin/env bash
# Queues one job for `mpida cycle --slurm`. The arguments are those of `submit` in common.sh.
set -eo pipefail
here=$(dirname -- "$(realpath -- "$0")")
. "$here/common.sh"

submit "$@"
