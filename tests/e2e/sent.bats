#!/usr/bin/env bats
# Saved pages in the forms that people send. The made-up drive of the fixtures breaks CAP-01 and ERR-06.
load ../support/helpers

SENT=$TOP/tests/fixtures/sent

exercised() {
    verdicts "$1" | grep -v ' not ' | xargs
}

@test "the text and the JSON of both tools give the same verdicts, and what one lacks is unknown" {
    local errors="ERR-01 pass ERR-02 pass ERR-05 pass ERR-06 fail ERR-08 pass ERR-12 pass" file
    run -1 "$CTS" run -d "dump:$SENT/id-ctrl.json" --out out
    equal "$(exercised out)" "CAP-01 fail CAP-02 pass CAP-05 pass $errors"
    has "PARTIAL the reserved bytes"
    run -1 "$CTS" run -d "dump:$SENT/id-ctrl.txt" --skip 'LOG-0[1235],LOG-10,CAP-03' --out out
    equal "$(exercised out)" "CAP-01 fail CAP-02 pass CAP-05 pass LOG-04 fail $errors"
    for file in smartctl.txt smartctl.json; do
        run -1 "$CTS" run -d "dump:$SENT/$file" --out out
        has "Made-up drive, firmware 7, serial MADE0001, NVMe version 1.4"
        has "it depends on OAES, which the saved pages leave unknown"
        equal "$(exercised out)" "CAP-02 pass $errors"
    done
    grep -v 'Log Page Attr' "$SENT/smartctl.txt" >old.txt
    run -1 "$CTS" run -d dump:old.txt --out out
    has "Telemetry         unknown"
    equal "$(exercised out)" "$errors"
}

@test "encodings, line ends and thousands separators change nothing" {
    local file encoding separator
    for file in "$SENT"/*; do
        "$CTS" run -d "dump:$file" --out plain >/dev/null || true
        for encoding in UTF-16 UTF-16BE UTF-32 UTF-8; do
            sed 's/$/\r/' "$file" | iconv -t "$encoding" >sent
            run -1 "$CTS" run -d dump:sent --out out
            equal "$(exercised out)" "$(exercised plain)"
        done
    done
    for separator in . ' ' "'" $'\xa0' $'\xc2\xa0' $'\xe2\x80\xaf' $'\xe2\x80\x99' ''; do
        LC_ALL=C sed "s/1,235/1${separator}235/" "$SENT/smartctl.txt" | tr '\n' '\r' >sent
        run -0 "$CTS" run -d dump:sent --only ERR-12 --strict --out out
        LC_ALL=C sed "s/1,235/1${separator}234/" "$SENT/smartctl.txt" >sent
        run -1 "$CTS" run -d dump:sent --only ERR-12 --strict --out out
    done
}

@test "a capture agrees with a live read-only run, and changes nothing" {
    local names clean
    for names in keep-features=1 keep-features=1,oaes-missing,identifier-wrong,location-too-large; do
        serve "$names"
        clean=$(tell_drive state)
        rm -rf pages
        "$CTS" run -d "$URL" --out live >/dev/null || true
        run -0 "$CTS" capture -d "$URL" --telemetry-data --out pages
        has "Left out log 0Eh: it needs --allow change"
        PATH=${CTS%/*}:$PATH bash -c "${output##*To judge them: } --out saved" >/dev/null || true
        # All but what takes a command that is no page.
        equal "$(exercised saved)" "$(verdicts live | grep -vE ' not |CAP-03|GLS-01|GLS-13|CMPC-0[12]|RI-03|HBS-04' | xargs)"
        equal "$(tell_drive state)" "$clean"
    done
    run -2 "$CTS" capture -d "$URL" --telemetry-data --out pages
    has "holds saved pages already"
}

@test "with change, a capture has log 0Eh and area 4, and puts the feature back" {
    serve keep-features=1,worn=20
    local clean
    clean=$(tell_drive state)
    run -0 "$CTS" capture -d "$URL" --allow change --telemetry-data --out pages
    equal "$(tell_drive state) $(stat -c '%s %a' pages/log-08.bin)" "$clean $((601 * 512)) 600"
    run -0 "$CTS" run -d dump:pages --strict --must-run 'LOG-0[1-5],DA4-0[1-3],TEL-0[1236]' --out out
    lacks "NOTE ignored"
}

@test "raw pages are found in a folder or in any archive, and each file is accounted for" {
    "$CTS" capture -d ref:worn=20 --allow change --telemetry-data --out pages
    rm pages/{id-ns-[24],log-00,log-12,feature-16,id-ctrl-nvm}.bin
    run -0 "$CTS" run -d dump:pages --out named
    mkdir -p sent/für/them
    cp pages/[il]* sent/für/them
    local file number=0 path
    for file in id-ctrl log-02 log-07 log-08; do # their bytes say what they are
        mv "sent/für/them/$file.bin" "sent/für/them/file$((number++))"
    done
    cp pages/log-01.bin sent/nameless
    echo hello >sent/notes.txt
    mkfifo sent/pipe
    run -0 "$CTS" run -d dump:sent --out out
    has "NOTE ignored pipe: it is not a plain file"
    rm sent/pipe
    tar -cf sent.tar sent && gzip -k sent.tar && zip -qr sent.zip sent
    for path in sent sent.tar sent.tar.gz sent.zip; do
        run -0 "$CTS" run -d "dump:$path" --out out
        equal "$(exercised out)" "$(exercised named)"
        has "notes.txt: it is nothing that a case reads"
        has "nameless: neither its name nor its bytes say which page it is"
        has "für/them/file3"
    done
    head -c 9000 sent.tar.gz >cut.tgz
    run -3 "$CTS" run -d dump:cut.tgz
    has "the archive cannot be read"
}

@test "the samples of other people's files give their right results" {
    [[ $DATA ]] || skip "NVME_CTS_TEST_DATA is not set"
    local saved=dump:$DATA/saved
    run -0 "$CTS" run -d "$saved/kioxia-kcd8-own-names" --strict --must-run CAP-01 --out out
    has "ignored logpage-0x03.bin: it is nothing that a case reads"
    run -0 "$CTS" run -d "$saved/telemetry-only" --must-run TEL-01,TEL-02 --out out
    run -3 "$CTS" run -d "$saved/id-ctrl.txt" --out out
    has "MTFDHBA256TCK-1AS15ABYY, firmware P1MU002, serial REPLACED0001, NVMe version 1.2.1"
    run -3 "$CTS" run -d "$saved/id-ctrl.json" --out out
    has "MZ1LB960HAJQ-000FB, firmware EDA76F2Q, serial REPLACED000002, NVMe version 1.2"
    run -0 "$CTS" run -d "$saved/smartctl-junk-log.txt" --out out
    has "WARN ERR-12"
    run -0 "$CTS" run -d "$saved/smartctl-no-oaes.txt" --strict --out out
    equal "$(verdict out CAP-01)" "not exercised"
    run -0 "$CTS" run -d "$saved/empty-log-0e" --strict --must-run TEL-01 --out out
    has "ignored log-0e.bin: it is empty"
    run -0 "$CTS" run -d "$saved/da4-empty-pass" --strict --out out
    lacks "PASS DA4"
    run -0 "$CTS" run -d "$saved/powershell-log-07" --strict --out out
    has "ignored log-07.bin: it has been re-encoded as text"
}
