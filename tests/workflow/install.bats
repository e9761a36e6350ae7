#!/usr/bin/env bats
# The ways that people get the program.
load ../support/helpers

works_from_an_empty_folder() {
    mkdir empty && cd empty || return
    run -0 "$1/bin/nvme-cts" run -d ref --profile in-service
    has "allowed: none (read-only)"
    local reports=(reports/*/{junit.xml,report.html})
    [[ -s ${reports[0]} && -s ${reports[1]} ]]
    run -0 man -M "$1/share/man" nvme-cts
    has "restore"
    [[ -f $1/share/bash-completion/completions/nvme-cts && -x $1/share/nvme-cts/hooks/served-drive ]]
}

@test "make install honours PREFIX and DESTDIR, and make uninstall removes just what it put there" {
    make -s -C "$TOP" install PREFIX=/opt/cts DESTDIR="$PWD/stage dir"
    local prefix="$PWD/stage dir/opt/cts"
    works_from_an_empty_folder "$prefix"
    cc -shared -fPIC -I"$prefix/include" "$prefix/share/nvme-cts/examples/minimal-model.c" -o model.so
    run -0 "$prefix/bin/nvme-cts" run -d model:model.so --only VWC-01

    echo mine >"$prefix/share/nvme-cts/profiles/mine.ini"
    make -s -C "$TOP" uninstall PREFIX=/opt/cts DESTDIR="${prefix%/opt/cts}"
    equal "$(find "$prefix" -type f)" "$prefix/share/nvme-cts/profiles/mine.ini"
}

@test "the package installs, writes both reports from an empty folder, and is removed whole" {
    make -s -C "$TOP" deb
    local package=("$TOP"/build/nvme-cts_*.deb)
    dpkg-deb --field "${package[0]}" Depends | grep libnvme
    # Into a root of its own, so that the test leaves this machine's packages alone.
    mkdir -p root/var/lib/dpkg
    local dpkg=(env PATH="$PATH:/usr/sbin:/sbin" dpkg --root="$PWD/root" --log=/dev/null --force-not-root --force-depends)
    "${dpkg[@]}" --install "${package[0]}"
    works_from_an_empty_folder "$PWD/root/usr"
    "${dpkg[@]}" --purge nvme-cts
    [[ ! -e ../root/usr/bin/nvme-cts ]]
}

@test "a fresh clone builds and runs from anywhere with one command" {
    git -C "$TOP" rev-parse HEAD || skip "this is not a git checkout"
    git clone -q "file://$TOP" "a clone"
    # Unoptimised, it builds in half the time. `make test-debian-13` builds a clone as users do.
    CFLAGS=-O0 run -0 "a clone/run.sh" --no-install
    has "0 failed"
    validates reports/*[0-9]
    run -0 "a clone/run.sh" --no-install list --only CAP-01
    lacks "Building"
    equal "$(git -C "a clone" status --porcelain)" ""
}

@test "a read-only checkout is built in the cache, or says why it cannot be" {
    git -C "$TOP" rev-parse HEAD || skip "this is not a git checkout"
    git clone -q "file://$TOP" clone
    mkdir results
    "$CTS" run --only CAP-01 --out results
    unshare --user --map-root-user --mount true || skip "this machine has no user namespaces"
    # shellcheck disable=SC2016 # expanded by the inner shell
    local read_only=(unshare --user --map-root-user --mount sh -c 'mount -o bind,ro clone clone && exec "$@"' -)
    XDG_CACHE_HOME=$PWD/clone/cache run -3 "${read_only[@]}" clone/run.sh --no-install --out results
    has "is read-only and not built"
    [[ -e results/junit.xml ]]
    CFLAGS=-O0 XDG_CACHE_HOME=$PWD/cache run -0 "${read_only[@]}" clone/run.sh --no-install -d ref --profile in-service --out results
    has "allowed: none"
}

@test "missing packages are named, installed on request, and left alone with --no-install" {
    mkdir bin
    make_hook bin/pkg-config '[[ $* != *inih* ]]'
    make_hook bin/apt-get "echo \"\$*\" >>$PWD/apt-calls"
    make_hook bin/sudo 'exec "$@"'
    PATH=$PWD/bin:$PATH run -3 "$TOP/harness/packages.sh" --no-install build
    has "Missing packages: libinih-dev"
    [[ ! -e apt-calls ]]
    NO_INSTALL='' PATH=$PWD/bin:$PATH run -0 "$TOP/harness/packages.sh" build
    grep -q "install .* libinih-dev$" apt-calls
}
