#!/usr/bin/env bash
# Builds against libnvme 3 from Debian's experimental, and runs that build on the reference drive,
# which is made of libnvme's structures, and through the kernel of a guest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

root=$PWD/build/suites/libnvme-3 build=$PWD/build/libnvme-3
status=0
harness/other-suite.sh experimental "$root" libnvme-dev || status=$?
if ((status == 77)) || { ((status == 0)) && [[ ! -d $root/usr/include/libnvme3 ]]; }; then
    echo "libnvme 3: skipped, since its packages cannot be had"
    exit 0
fi
((status == 0))

# The library needs a newer C library than ours, so the program runs under that folder's loader.
# Without optimisation, gcc takes constants for lossy conversions.
make -s -j"$(nproc)" BUILD="$build" CFLAGS='-O0 -Wno-conversion' WERROR=1 LIBNVME_3="$root/usr/include/libnvme3" \
    LDFLAGS="-Wl,--allow-shlib-undefined -Wl,-L$(dirname "$root"/usr/lib/*/libnvme3.so)" all
cts=("$root/run" "$build/nvme-cts")
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

# Usage: expect PATTERN COMMAND...
expect() {
    local output
    output=$("${@:2}" 2>&1) || true
    [[ $output =~ $1 ]] || { printf '%s\nlibnvme 3: FAILED, expected: %s\n' "$output" "$1" && exit 1; }
}

expect "NEEDED.*libnvme3" readelf --dynamic "$build/nvme-cts"
expect "PASSED: " "${cts[@]}" run --strict --steps 100 --out "$out/ref"
expect "status 002h .Invalid Field in Command." "${cts[@]}" run -d ref:zeroes-refuse-limit --only TLER-04 --out "$out/ref"
# Admin and I/O commands, a namespace's ID, and a reset.
expect "[1-9] resets?,.*PASSED: 3 passed, 0 failed, 0 skipped" harness/guest.sh qemu "$out" bash -ec \
    'source harness/guest/fabrics.sh; await_namespaces nvme0; "$@"' - \
    "${cts[@]}" run -d /dev/nvme0 --allow all --write-range 0-1023 --only CAP-04,VWC-01,VWC-07 --out "$out/guest"
echo "libnvme 3: passed"
