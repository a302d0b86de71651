#!/usr/bin/env bash
# Queues one analysis in a run directory, and prints the job's id.
set -eo pipefail
here=$(dirname -- "$(realpath -- "$0")")
. "$here/common.sh"

[ $# = 1 ] || [ $# = 2 ] || fail "usage: analyse.sh DIR [CONFIG, from DIR]"
[ -d "$1" ] || fail "$1: no such folder"
CDPATH= cd -- "$1"
[ $# = 1 ] || [ -f "$2" ] || fail "$2: no such file in $1"
submit analysis "$PWD" mpida-analyse ranks -- analyse ${2:+-- "$2"}
