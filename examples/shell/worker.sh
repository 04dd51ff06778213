#!/bin/sh
# A manypeaks worker for any program that can read and write text: worker.sh ADDRESS STUDY
# It needs jq. The manypeaks commands read MANYPEAKS_TOKEN and MANYPEAKS_CA_FILE themselves.
set -eu
[ $# -eq 2 ] || { echo "usage: worker.sh ADDRESS STUDY" >&2; exit 2; }
export MANYPEAKS_SERVER="$1"
export MANYPEAKS_RETRY_SECONDS="${MANYPEAKS_RETRY_SECONDS:-3600}"  # sit out a restart of the server
study=$2
here=$(cd "$(dirname "$0")" && pwd)

# Put your own program here. It reads design.txt and writes outputs.txt, both as "name value" lines.
simulate() {
    sleep "${TRUSS_SECONDS:-0}"  # to act like a slow solver
    awk -f "$here/truss.awk" design.txt > outputs.txt
}

outputs_as_json() {
    jq -Rn '[inputs | capture("(?<key>\\S+)\\s+(?<value>\\S+)") | .value |= (sub("[dD]"; "e") | tonumber)]
            | from_entries' outputs.txt
}

# Renews a lease three times a period, until the run's folder or this worker is gone.
keep_lease() {
    while sleep "$pause" && [ -d "$folder" ] && kill -0 $$; do
        manypeaks renew "$study" "$id" || true
    done
}

next=
while true; do
    batch=${next:-$(manypeaks ask "$study" --wait 30)}
    [ "$(printf '%s' "$batch" | jq .finished)" = false ] || break
    id=$(printf '%s' "$batch" | jq '.candidates[0].id // empty')
    [ -n "$id" ] || continue  # none is ready yet, or the study is paused
    pause=$(printf '%s' "$batch" | jq '.lease_seconds / 3')

    folder=$(mktemp -d)
    printf '%s' "$batch" | jq -r '.candidates[0].values | to_entries[] | "\(.key) \(.value)"' > "$folder/design.txt"
    keep_lease > /dev/null 2>&1 &
    if (cd "$folder" && simulate && outputs_as_json > outputs.json) 2> "$folder/errors.txt"; then
        outcome=$(jq '{outputs: .}' "$folder/outputs.json")
    else
        outcome=$(tail -c 2000 "$folder/errors.txt" | jq -Rs '{error: rtrimstr("\n")}')
    fi
    # The report repeats the design, so that it cannot be stored under another after a backup is restored.
    printf '%s' "$batch" | jq --argjson outcome "$outcome" '.candidates[0] + $outcome' > "$folder/report.json"
    if told=$(manypeaks tell "$study" "$folder/report.json" --ask 1); then
        rm -r "$folder"
    else
        mv "$folder" "$folder.kept" && echo "the report is kept in $folder.kept" >&2
    fi
    # The reply brings the next design, if one is ready.
    next=$(printf '%s' "$told" | jq '.next | select(.candidates[0])')
done
