#!/usr/bin/env bash
# Queues a cycle's unfinished steps as a chain of jobs, with the members as job arrays.
set -eo pipefail
here=$(dirname -- "$(realpath -- "$0")")
. "$here/common.sh"

[ $# = 1 ] || fail "usage: cycle.sh CONFIG"
setup
exec "$PYTHON" -P -m mpida cycle --slurm -- "$1"
