#!/usr/bin/env bash
# Usage: no-circles.sh OBJECT-OR-FOLDER...
# Fails if some of the objects use each other in a circle, since none of those can be read alone.
set -euo pipefail

if (($# == 0)); then
    echo "Usage: no-circles.sh OBJECT-OR-FOLDER..." >&2
    exit 2
fi

objects=()
for path; do
    if [[ -d $path ]]; then objects+=("${path%/}"/*.o); else objects+=("$path"); fi
done

# A line "USER DEFINER" for each symbol. Objects show what the includes cannot: files share headers.
uses=$(nm -A -P -g -- "${objects[@]}" | awk '
    { sub(/:$/, "", $1) }
    $3 ~ /^[Uwv]$/ { user[NR] = $1; symbol[NR] = $2; next }
    { definer[$2] = $1 }
    END { for (i in user) if (symbol[i] in definer) print user[i], definer[symbol[i]] }' | sort -u)

if ! circles=$(LC_ALL=C tsort <<<"$uses" 2>&1 >/dev/null); then
    sed 's/^tsort: .*contains a loop.*/These files call each other in a circle:/; s/^tsort: /  /' \
        <<<"$circles" >&2
    exit 1
fi
