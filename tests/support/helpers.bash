# shellcheck shell=bash disable=SC2034,SC2154 # bats sets `output`; the tests read these variables
bats_require_minimum_version 1.5.0

TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
CTS=${CTS:-$TOP/build/nvme-cts}
HOOK=$TOP/hooks/served-drive
# Optional: a JUnit schema and pages of real drives, which are other people's and not kept here.
DATA=${NVME_CTS_TEST_DATA:+$(cd "$TOP" && realpath "$NVME_CTS_TEST_DATA")}
SERVERS=()

setup() {
    cd "$BATS_TEST_TMPDIR" || return
}

teardown() {
    stop_servers
}

is_long() {
    [[ ! ${QUICK-} ]] || skip "make test LONG=1 runs it"
}

# Passes on one line in every STRIDE.
sampled() {
    awk -v stride="${STRIDE:-1}" -v offset="${OFFSET:-0}" '(NR + offset) % stride == 0'
}

# Usage: serve NAMES [OPTION]... Sets URL, PORT and SERVER.
serve() {
    local announcement=$BATS_TEST_TMPDIR/server.${#SERVERS[@]}
    rm -f "$announcement"
    mkfifo "$announcement"
    "$CTS" serve --listen 127.0.0.1:0 -d "ref:$1" "${@:2}" >"$announcement" 3>&- &
    SERVER=$!
    SERVERS+=("$SERVER")
    read -r URL <"$announcement"
    [[ $URL =~ :([0-9]+)/nqn ]]
    PORT=${BASH_REMATCH[1]}
}

# A sanitizer's finding in a server shows in its exit status.
stop_servers() {
    local server status=0
    for server in "${SERVERS[@]}"; do
        kill -CONT "$server" && kill "$server" && wait "$server" || status=1
    done
    SERVERS=()
    return "$status"
}

# Sends one line to the served drive, and prints its answer.
tell_drive() {
    local link answer
    exec {link}<>"/dev/tcp/127.0.0.1/$PORT"
    echo "$*" >&"$link"
    read -r answer <&"$link"
    exec {link}>&-
    echo "$answer"
}

# Retries a command for up to a minute.
eventually() {
    local tries
    for ((tries = 0; tries < 1200; tries++)); do
        "$@" && return
        sleep 0.05
    done
    return 1
}

has() {
    [[ $output == *"$1"* ]] || { echo "missing from the output: $1" && false; }
}

lacks() {
    [[ $output != *"$1"* ]] || { echo "unexpected in the output: $1" && false; }
}

equal() {
    [[ $1 == "$2" ]] || { echo "got '$1', expected '$2'" && false; }
}

# Usage: ended NAME STATUS TEXT. For the logs that a script inside a guest has left.
ended() {
    output=$(<"$1.log")
    has "$3"
    equal "${output##*$'\n'}" "exit $2"
}

xpath() {
    xmllint --xpath "$2" "$1/junit.xml"
}

# Usage: verdicts DIR. Prints "ID verdict" for each case.
verdicts() {
    xmllint --format "$1/junit.xml" | awk '
        function flush() { if (id) print id, verdict }
        /<testcase / { flush(); id = $2; sub(/name="/, "", id); verdict = "pass" }
        /<system-out>WARN/ { verdict = "warn" }
        /<(failure|error|skipped) / && match($0, /type="[a-z ]*"/) { verdict = substr($0, RSTART + 6, RLENGTH - 7) }
        END { flush() }'
}

verdict() {
    verdicts "$1" | sed -n "s/^$2 //p"
}

validates() {
    xmllint --noout "$1/junit.xml"
    [[ ! $DATA ]] || xmllint --noout --schema "$DATA/junit-10.xsd" "$1/junit.xml"
}

# Usage: make_hook NAME BODY
make_hook() {
    printf '#!/usr/bin/env bash\n%s\n' "$2" >"$1"
    chmod +x "$1"
}

# Usage: recipe PAGE HEADING. Prints the first block of shell commands under that heading of the manual.
recipe() {
    awk -v heading="## $2" '$0 == heading { found = 1 } found && /^```$/ { exit } inside { print }
        found && /^```sh/ { inside = 1 }' "$TOP/docs/$1" | grep .
}

# Usage: follow PAGE HEADING. Runs that block beside a checkout called nvme-cts.
follow() {
    local lines
    lines=$(recipe "$@") || return
    [[ -e nvme-cts ]] || ln -s "$TOP" nvme-cts
    sh -ec "$lines"
}
