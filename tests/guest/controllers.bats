#!/usr/bin/env bats
# run.sh against QEMU's controller and Linux's target.
load ../support/helpers

@test "qemu passes its gate, and qemu-vfio agrees with it and goes further" {
    run -0 "$TOP/run.sh" -d qemu --profile "$TOP/profiles/qemu.ini" --out kernel
    has "Get LBA Status    not supported"
    has "PASS CAP-04"
    validates kernel
    equal "$(jq -s '[.[] | select(.case == "CAP-04" and .opcode == 134 and .status == 1)] | length' kernel/trace.jsonl)" 2

    run -0 "$TOP/run.sh" -d qemu-vfio --out 'by,vfio driver'
    has "PASS MSGL-01"
    has "PASS MSGL-02"
    has "a temperature event arrived"
    diff <(verdicts kernel | grep -v MSGL | sed 's/CAP-10 waived/CAP-10 warn/') <(verdicts 'by,vfio driver' | grep -v MSGL)
}

@test "nvmet passes its gate with every waiver in use, and its error log is exercised" {
    run -0 "$TOP/run.sh" -d nvmet --profile "$TOP/profiles/nvmet.ini" --out out
    has "Get LBA Status    not supported"
    equal "$(verdicts out | grep -v ' not ' | xargs)" "CAP-04 pass CAP-10 waived ERR-01 waived ERR-02 pass ERR-03 pass ERR-04 pass \
ERR-05 waived ERR-06 pass ERR-07 pass ERR-08 pass ERR-11 pass ERR-12 pass TLER-01 waived TLER-04 pass VWC-01 pass VWC-07 pass \
VWC-08 pass VWC-10 waived VWC-11 pass SEQ-04 pass SEQ-05 pass"
}

@test "a guest's failure comes back as exit 1, also beside other drives" {
    run -1 "$TOP/run.sh" -d nvmet -d ref --strict --only TLER-01 --out out
    equal "$(verdict out/1 TLER-01) $(verdict out/2 TLER-01)" "fail pass"
    # The guest's /dev/nvme0 is another drive on this machine.
    run -1 "$TOP/run.sh" -d nvmet --label mine --strict --only TLER-01 --out labelled
    has "$TOP/run.sh -d nvmet "
    run ! grep -r '/dev/nvme[0-9]' out labelled
}

@test "a signal while the guest starts is exit 3, with its cause" {
    mkdir out
    "$TOP/harness/guest.sh" qemu out bash -c 'touch out/up; exec sleep 600' 2>log &
    while [[ ! -e out/up ]] && kill -0 $!; do sleep 0.1; done
    kill $!
    wait $! || status=$?
    equal "$status $(<log)" "3 nvme-cts: interrupted while the guest was starting; nothing was tested"
}

@test "a guest holds its folder while it runs, keeps user data beside it, and its results are replaced" {
    "$CTS" run -d nvmet --only CAP-04 --label mine --out out >log 3>&- &
    local runner=$!
    eventually test -e out/SHA256SUMS
    sleep 1 # for the harness to have taken the program's place
    run -3 "$CTS" run --only CAP-01 --out out
    has "another run or merge is using the folder out"
    wait "$runner"
    run -0 "$CTS" run --only CAP-01 --out out
    equal "$(echo out*)" out

    # No drive of a guest holds a capture, so the reference drive stands in for one.
    mkdir out.private
    GUEST_PRIVATE=out.private run -0 "$TOP/harness/guest.sh" nvmet out \
        env NVME_CTS_GUEST_DEVICE=ref "$CTS" run -d nvmet --only TEL-11 --out out
    equal "$(echo out*/telemetry*)" out.private/telemetry-08-saved-1.bin
}
