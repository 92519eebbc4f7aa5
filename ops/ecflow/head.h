#!/usr/bin/env bash
set -euo pipefail

export ECF_HOST=%ECF_HOST% ECF_PORT=%ECF_PORT% ECF_NAME=%ECF_NAME%
export ECF_PASS=%ECF_PASS% ECF_TRYNO=%ECF_TRYNO% ECF_RID=$$
source %ECF_HOME%/settings.sh
cycle_time=%YMD%%HH%
errors=%ECF_JOB%.err

report_failure() {
    local code=$? reason
    trap - EXIT
    cat "$errors" >&2 || true
    # ecFlow takes one line, and ends a reason at a semicolon.
    reason=$(tail -n 1 "$errors" | tr ';' ',') || true
    ecflow_client --abort="exit code $code: $reason"
    exit 0  # or the server would count this failure again, against the next try
}
trap report_failure EXIT
: >"$errors"
ecflow_client --init=$$

# Runs the command and passes a kill on to it, so that a forecast can write its checkpoint.
nhm() {
    "$NHM_FORECAST" "$@" 2>>"$errors" &
    local child=$!
    trap 'kill -TERM "$child" || true' TERM INT HUP
    while kill -0 "$child" 2>/dev/null; do
        meanwhile
        sleep 1 || true
    done
    wait "$child"
}
meanwhile() { :; }
