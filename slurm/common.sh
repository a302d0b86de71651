# Read by the other scripts, which set $here to this folder.

fail() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

. "$here/site.sh"
if [ -n "${MPIDA_SITE:-}" ]; then
    [ -f "$MPIDA_SITE" ] || fail "$MPIDA_SITE: no such site file"
    [[ $MPIDA_SITE = /* ]] || MPIDA_SITE=$PWD/$MPIDA_SITE
    . "$MPIDA_SITE"
fi

PYTHON=${PYTHON:-${MPIDA_PYTHON:-}}
if [ -z "$PYTHON" ] && [ -x "$here/../.venv/bin/python" ]; then PYTHON=${here%/*}/.venv/bin/python; fi
PYTHON=${PYTHON:-python3}

# A folder's name as --output takes it. There % begins a pattern, unless the path has a backslash.
as_pattern() {
    if [[ $1 = *\\* ]]; then sed 's/\\/\\\\/g' <<<"$1"; else sed 's/%/%%/g' <<<"$1"; fi
}

# submit KIND LOG_FOLDER NAME START [SBATCH_OPTION...] -- MPIDA_ARGUMENT...
# Queues job.sh to run in the present folder, and prints its id. START is as job.sh says.
submit() {
    local kind=$1 logs=$2 name=$3 start=$4 log=$3 options=() id
    shift 4
    case $kind in
        analysis) options=(--ntasks="$ANALYSIS_RANKS" --time="$ANALYSIS_TIME" --requeue --signal="B:USR1@$WARNING") ;;
        # A forecast has no checkpoint, so a warning would only cut it short.
        forecast) options=(--ntasks="$FORECAST_RANKS" --time="$FORECAST_TIME" --requeue) ;;
        members) options=(--ntasks="$MEMBER_RANKS" --time="$MEMBER_TIME" --requeue) log=$name.%a ;;
        # A resumed analysis would report the time of its last part alone.
        scaling) options=(--time="$SCALING_TIME" --no-requeue "${SCALING_OPTIONS[@]}") ;;
        *) fail "$kind is no kind of job" ;;
    esac
    while [ "$1" != -- ]; do
        options+=("$1")
        shift
    done
    shift
    id=$(sbatch --parsable --job-name="$name" --output="$(as_pattern "$logs")/$log.out" --open-mode=append \
        ${ACCOUNT:+"--account=$ACCOUNT"} ${PARTITION:+"--partition=$PARTITION"} "${OPTIONS[@]}" "${options[@]}" \
        "$here/job.sh" "$here" "${MPIDA_SITE:-}" "$PYTHON" "$start" "$@") || return
    echo "${id%%;*}"
}
