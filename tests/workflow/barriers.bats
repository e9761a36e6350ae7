#!/usr/bin/env bats
# No emulator reorders memory as arm64 does, so this reads the instructions instead.
load ../support/helpers

@test "on arm64, the VFIO driver's barriers reach the device" {
    command -v aarch64-linux-gnu-gcc >/dev/null || skip "'make test-cross' installs the compiler"
    aarch64-linux-gnu-gcc -std=c11 -D_GNU_SOURCE -I "$TOP" -O1 -fno-inline -S "$TOP/lib/device/vfio.c" -o vfio.s
    local name
    for name in write_register read_register take_completion; do
        output=$(sed -n "/^${name}[.a-z0-9]*:/,/\.size/p" vfio.s)
        has device_barrier
    done
    equal "$(grep -E '^\s*(dmb|dsb)' vfio.s | xargs)" "dmb osh"
}
