#!/usr/bin/env bats
# The manual's recipe for racks, as it stands there, against an sshd on loopback.
load ../support/helpers

teardown() {
    [[ ! -f sshd.pid ]] || kill "$(<sshd.pid)"
}

start_sshd() {
    ssh-keygen -q -t ed25519 -N '' -f host-key
    ssh-keygen -q -t ed25519 -N '' -f user-key
    ((EUID != 0)) || mkdir -p /run/sshd
    mkdir remote
    # shellcheck disable=SC2016 # expanded on the other side
    make_hook shell "cd '$PWD/remote'; export HOME=\$PWD PATH='${CTS%/*}':\$PATH"'; eval "$SSH_ORIGINAL_COMMAND"'
    local tries
    for ((tries = 0; tries < 10; tries++)); do
        PORT=$((20000 + RANDOM % 10000))
        ! grep -qi ":$(printf %04X "$PORT") " /proc/net/tcp && break
    done
    "$(PATH=$PATH:/usr/sbin command -v sshd)" -f /dev/null -h "$PWD/host-key" -p "$PORT" -o ListenAddress=127.0.0.1 \
        -o "PidFile=$PWD/sshd.pid" -o "AuthorizedKeysFile=$PWD/user-key.pub" -o StrictModes=no -o UsePAM=yes \
        -o PasswordAuthentication=no -o KbdInteractiveAuthentication=no -o "ForceCommand=$PWD/shell" 3>&-
    eventually test -s sshd.pid
}

@test "GNU parallel runs the drives over ssh, and report merges what comes back" {
    start_sshd
    printf 'Host bench-*\n HostName 127.0.0.1\n Port %s\n IdentityFile %s\n StrictHostKeyChecking no\n UserKnownHostsFile /dev/null\n LogLevel ERROR\n' \
        "$PORT" "$PWD/user-key" >ssh-config
    make_hook ssh-here "exec ssh -F '$PWD/ssh-config' \"\$@\""
    printf 'bench-1 ref\nbench-1 ref:oaes-missing\nbench-2 ref:no-lba-status\n' >drives.txt
    awk '/^## Racks/ { found = 1 } found && /^```$/ { exit } inside { print } found && /^```sh/ { inside = 1 }' \
        "$TOP/docs/many-drives.md" >recipe
    grep -q -- --sshlogin recipe

    HOME=$PWD PATH=${CTS%/*}:$PATH PARALLEL_SSH=$PWD/ssh-here run -1 bash recipe
    has "drive 3: bench-2:ref:no-lba-status"
    equal "$(xpath rack-report 'count(//testsuite[@name="drive1.CAP" or @name="drive2.CAP" or @name="drive3.CAP"])')" 3
    validates rack-report
}
