#!/usr/bin/env bats
# Judging saved pages.
load ../support/helpers

# Usage: poke FILE OFFSET BYTE...
poke() {
    # shellcheck disable=SC2059 # the escapes are the point
    printf "$(printf '\\x%s' "${@:3}")" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# A drive with every feature; its telemetry has areas that end at blocks 1, 2, 3 and 5.
make_dump() {
    mkdir d
    truncate -s 4096 d/id-ctrl.bin d/id-ns-1.bin d/log-05.bin
    poke d/id-ctrl.bin 93 20
    poke d/id-ctrl.bin 257 02
    poke d/id-ctrl.bin 261 4e
    poke d/id-ctrl.bin 516 01
    poke d/id-ns-1.bin 1 10
    poke d/id-ns-1.bin 130 09
    poke d/log-05.bin 536 01
    truncate -s 3072 d/log-07.bin
    poke d/log-07.bin 0 07 00 00 00 00 00 00 00 01 00 02 00 03 00 00 00 05
    truncate -s 64 d/log-0E.bin
    poke d/log-0E.bin 0 40 00 00 00 01
    poke d/log-0E.bin 16 01 00 00 00 02 00 00 00 11
    poke d/log-0E.bin 48 09
    truncate -s 128 d/log-01.bin
    poke d/log-01.bin 0 09
    poke d/log-01.bin 64 07
}

@test "every check that saved pages can decide is run" {
    make_dump
    run -3 "$CTS" run -d dump:d --allow all --strict --out out
    equal "$(verdicts out | sed -n 's/ pass//p' | xargs)" "CAP-01 CAP-02 CAP-03 CAP-05 CAP-06 CAP-07 LOG-01 LOG-02 LOG-03 \
LOG-04 LOG-05 LOG-10 TEL-01 TEL-02 TEL-03 TEL-06 TEL-18 DA4-01 DA4-02 DA4-03 ERR-01 ERR-02 ERR-05 ERR-06 ERR-08"
    has "it needs a live drive, not a dump"
    has "NOTHING WAS WRITTEN: saved pages cannot be written to"
    has "the dump has no log-08.bin"
    lacks "not permitted"
}

@test "faults in saved pages fail their requirements" {
    make_dump
    poke d/log-07.bin 8 03
    poke d/log-0E.bin 33 10
    poke d/log-01.bin 64 0a
    poke d/log-05.bin 536 00
    run -1 "$CTS" run -d dump:d --out out
    has "Failed: CAP-05 LOG-04 TEL-02 ERR-02"
}

@test "a telemetry file shorter than its header claims fails, unless it ends with an area" {
    make_dump
    truncate -s 2560 d/log-07.bin
    run -1 "$CTS" run -d dump:d --out out
    has "Failed: DA4-03"
    truncate -s 2048 d/log-07.bin
    run -0 "$CTS" run -d dump:d --out out
    has "nothing shows that the log was saved with ETDAS 1"
    lacks "PASS DA4"
    truncate -s 1800 d/log-07.bin
    run -1 "$CTS" run -d dump:d --out out
    has "Failed: TEL-06"
    has "hold the 2048 bytes that its header claims through area 3, got 1800"
}

@test "text, hex, cut and missing files each get their cause" {
    make_dump
    cp -r d good
    od -Ax -tx1 -v good/id-ctrl.bin >d/id-ctrl.bin
    run -3 "$CTS" run -d dump:d
    has "id-ctrl.bin is text or a hex dump"
    echo "NVME Identify Controller:" | iconv -t UTF-16 >d/id-ctrl.bin
    run -3 "$CTS" run -d dump:d
    has "id-ctrl.bin is text or a hex dump"
    local file
    for file in id-ctrl.bin:4000 id-ns-1.bin:8 log-01.bin:100 log-05.bin:512 log-07.bin:256 log-0E.bin:24 log-0E.bin:40; do
        cp good/* d
        truncate -s "${file#*:}" "d/${file%:*}"
        run -3 "$CTS" run -d dump:d
        has "${file%:*} is cut short"
    done
    cp good/* d
    rm d/id-ctrl.bin
    run -0 "$CTS" run -d dump:d --must-run TEL-01,LOG-04,ERR-02
    has "An unknown model"
    : >d/log-0E.bin
    iconv -f LATIN1 -t UTF-16 good/log-07.bin >d/log-07.bin
    run -0 "$CTS" run -d dump:d --strict
    has "ignored log-0E.bin: it is empty"
    has "ignored log-07.bin: it has been re-encoded as text"
    run -3 "$CTS" run -d dump:d/log-07.bin
    has "it has no page that can be judged"
}

@test "pages of two real drives are judged with no failure" {
    [[ $DATA ]] || skip "NVME_CTS_TEST_DATA is not set"
    run -0 "$CTS" run -d "dump:$DATA/drives/samsung-mpkd0p21" --strict --out out
    has "PASS CAP-01"
    has "Get LBA Status    supported"
    run -0 "$CTS" run -d "dump:$DATA/drives/wds250g2b0c" --strict --out out
    has "PASS ERR-01"
    has "Get LBA Status    not supported"
}
