#!/usr/bin/env bats
# Saved pages as they really come: of several drives, quoted, wrapped, cut, and deep in bundles.
load ../support/helpers

SENT=$TOP/tests/fixtures/sent

# Usage: report SERIAL COUNT... A report of smartctl's, with an entry for each count.
report() {
    local slot=0 count
    printf '%s\n' "smartctl 7.4 2023-08-01 r5530" "" "=== START OF INFORMATION SECTION ===" \
        "Model Number:       Made-up drive" "Serial Number:      $1" "Firmware Version:   7" \
        "NVMe Version:       1.4" "" "SMART/Health Information (NVMe Log 0x02)" \
        "Error Information Log Entries:      $2" "Warning  Comp. Temperature Time:    0" "" \
        "Error Information (NVMe Log 0x01, 16 of 64 entries)" \
        "Num   ErrCount  SQId   CmdId  Status  PELoc          LBA  NSID    VS  Message"
    for count in "${@:2}"; do
        printf '%3d %10d     0  0x%04x  0x4004  0x028            0     0     -  Invalid Field in Command\n' \
            $((slot++)) "$count" "$count"
    done
    echo
}

# Usage: error_log NODE COUNT... The same entries, as nvme-cli prints them.
error_log() {
    local slot=0 count
    echo "Error Log Entries for device:$1 entries:$(($# - 1))"
    for count in "${@:2}"; do
        printf ' Entry[%2d]\nerror_count\t: %d\nsqid\t: 0\ncmdid\t: %#x\nstatus_field\t: 0x2002\n' $((slot++)) "$count" "$count"
        printf 'phase_tag\t: 0\nparm_err_loc\t: 0x28\nlba\t: 0\nnsid\t: 0\nvs\t: 0\n.................\n'
    done
}

id_ctrl() {
    printf '%s\n' "NVME Identify Controller:" "ssvid : 0x1234" "sn : $1" "mn : Made-up drive" "fr : 7" "npss : 0"
}

# Usage: judge STATUS PATH DRIVES. DRIVES is "SERIAL:VERDICT ...", of ERR-02.
judge() {
    local folders=(out) folder found=()
    run "-$1" "$CTS" run -d "dump:$2" --only 'ERR-0[12],ERR-12' --out out
    [[ ! -d out/1 ]] || folders=(out/[0-9]*)
    for folder in "${folders[@]}"; do
        found+=("$(xpath "$folder" 'string(//property[@name="serial"]/@value)'):$(verdict "$folder" ERR-02)")
    done
    equal "${found[*]}" "$3"
}

@test "each drive of a file or a folder gets its own verdict, and they get a merged report" {
    { report SN000001 9 8 && report SN000002 5 5; } >both.txt
    judge 1 both.txt "SN000001:pass SN000002:fail"
    has "drive 2: serial SN000002; used both.txt from line 20"
    equal "${lines[-1]%%;*}" "Failed: 1 of 2 drives failed"
    validates out
    grep -F "both.txt from line 20" out/report.html
    run -1 sh -c "PATH=${CTS%/*}:\$PATH; $(grep -o "nvme-cts run -d .*--only ERR-02" out/2/console.txt)"
    has "serial SN000002"
    run -3 "$CTS" run -d dump:both.txt#3
    has "it has pages of 2 drives"

    "$CTS" capture -d ref:serial=1 --telemetry-data --out raw/a
    "$CTS" capture -d ref:serial=2,identifier-wrong --telemetry-data --out raw/b
    run -1 "$CTS" run -d dump:raw -d dump:both.txt --only TEL-01,ERR-02 --out out
    equal "$(verdict out/1 TEL-01) $(verdict out/2 TEL-01) $(verdict out/4 ERR-02)" "pass fail fail"
    truncate -s 100 raw/b/id-ctrl.bin
    run -3 "$CTS" run -d dump:raw --only TEL-01 --out out
    equal "$(verdict out/1 TEL-01) $(verdict out/2 TEL-01)" "pass error"
}

@test "serial numbers that are masked alike make no two drives one" {
    local mask
    for mask in XXXXXXXX REDACTED 'S4EW1***' 0000000; do
        { report "$mask" 9 8 && report "$mask" 9 8; } >both.txt
        judge 0 both.txt "$mask:pass $mask:pass"
    done
    { report SN000001 9 8 && report SN000001 5 5; } >both.txt
    judge 1 both.txt "SN000001:pass SN000001:fail"
    has "it has the serial number of #1 but other pages"
}

@test "copies of a page are one if they agree, and else each time gets its own verdict" {
    mkdir same
    report SN000001 9 8 >same/smartctl.txt
    { id_ctrl SN000001 && error_log nvme0 9 8 7 7; } >same/nvme-cli.txt
    judge 1 same "SN000001:fail"
    has "the error log has 4 entries"
    { report SN000001 9 8 8 && report SN000001 11 10 9; } >twice.txt
    judge 1 twice.txt "SN000001:fail SN000001:pass"
    has "it is that drive at another time"
    { report SN000001 9 8 | sed 's/Entries: *9/Entries: 3/' && report SN000001 10 9; } >twice.txt
    judge 0 twice.txt "SN000001:pass SN000001:pass"
    equal "$(verdict out/1 ERR-12) $(verdict out/2 ERR-12)" "warn pass"
}

@test "pages go to a drive by its node, its folder, its file's name or their order, and else to none" {
    { id_ctrl SN000001 && error_log nvme0 9 8 && id_ctrl SN000002 && error_log nvme1 5 5; } >loop.txt
    judge 1 loop.txt "SN000001:pass SN000002:fail"
    { echo "\$ nvme id-ctrl /dev/nvme1" && id_ctrl SN000002 && echo "\$ nvme id-ctrl /dev/nvme0" && id_ctrl SN000001 &&
        error_log nvme0n1 9 8 && error_log nvme1n1 5 5; } >named.txt
    judge 1 named.txt "SN000002:fail SN000001:pass"
    { id_ctrl SN000001 && id_ctrl SN000002 && error_log nvme1 5 5 && error_log nvme0 9 8; } >open.txt
    judge 1 open.txt "SN000001:not exercised SN000002:not exercised :fail :pass"
    has "no Identify page could be assigned to it"

    local set names
    for set in "host-a/id host-a/log host-b/id host-b/log" "id-ctrl-nvme3 log-nvme3 id-ctrl-nvme4 log-nvme4"; do
        read -r -a names <<<"$set"
        rm -rf sent && mkdir -p sent/host-{a,b}
        id_ctrl SN000001 >"sent/${names[0]}"
        error_log disk 9 8 >"sent/${names[1]}"
        id_ctrl SN000002 >"sent/${names[2]}"
        error_log disk 5 5 >"sent/${names[3]}"
        judge 1 sent "SN000001:pass SN000002:fail"
    done
    mv sent/log-nvme4 sent/other
    judge 1 sent "SN000001:pass SN000002:not exercised :fail"
    has "nothing says which drive these pages are of"
}

@test "rows are read across gaps, and what is not read is named with its line" {
    report SN000001 9 8 7 6 6 | sed '17c [...]' >gap.txt
    judge 1 gap.txt "SN000001:fail"
    has "not used: gap.txt, lines 1, 11, 17"
    report SN000001 9 8 7 6 9 | sed '17,18c and on another drive' >other.txt
    judge 0 other.txt "SN000001:pass :not exercised"
    report SN000001 9 8 7 6 | sed '16s/0x028.*//' >cut.txt
    judge 0 cut.txt "SN000001:pass"
    has "not used: cut.txt, lines 1, 11, 16"
    { id_ctrl SN000001 && error_log nvme0 9 8 7 | sed '20,28c [...]'; } >halves.txt
    judge 0 halves.txt "SN000001:not exercised"
    has "not read: halves.txt, lines 19-25: an error entry there is cut short"
    has "the error log has 1 entry"
    { report SN000001 9 8 && echo "And this one?" && report SN000001 9 8 | sed -n '16s/^/> /p'; } >reply.txt
    judge 0 reply.txt "SN000001:pass"
    { id_ctrl SN000001 | head -n 5 && printf 'oaes : 0x2000\noacs : 0x2'; } >ends.txt
    run -3 "$CTS" run -d dump:ends.txt --out out
    has "not read: ends.txt, line 7: that value cannot be made out, or may be cut short"
}

@test "other disks and other tools make no drive, and their lines are named" {
    local other
    for other in '=== START OF INFORMATION SECTION ===\nDevice Model: A SATA disk\nSerial Number: SATA0001' \
        'Model Number: A SATA disk\nSerial Number: SATA0001\nFirmware Revision: 1' \
        'Entry: 0\nError Count: 0x5\nLBA: 0x0' '{\n"serial_number": "SATA0001"\n}'; do
        { report SN000001 9 8 && printf '%b\n' "$other"; } >after.txt
        judge 0 after.txt "SN000001:pass"
        has "not used: after.txt, lines 1, 11, 18-20"
        { printf '%b\n' "$other" && error_log nvme0 9 8; } >before.txt
        judge 0 before.txt ":pass"
        has "not used: before.txt, lines 1-3"
    done
    for other in 'bench-2: ' '[09:14:07] ' 'sent.txt:12:'; do
        { report SN000001 9 8 && report SN000002 5 5 | sed "s/^/$other/"; } >prefix.txt
        judge 0 prefix.txt "SN000001:pass"
        has "not used: prefix.txt, lines 1, 11, 18-19, 21-25, 27-29, 31-34"
        has "not read: prefix.txt, lines 20, 26, 30: what stands before that heading"
    done
    [[ $DATA ]] || return 0
    judge 0 "$DATA/mixed-reports/sata-beside-nvme.txt" "MADEUP000001:not exercised"
    has "PASS ERR-01"
    judge 0 "$DATA/mixed-reports/spdk-log-beside-nvme-cli.txt" "MADEUP000001:not exercised"
    has "spdk-log-beside-nvme-cli.txt, lines 1, 14-16, 20-60"
}

@test "the folder in a prompt changes nothing, and its host does" {
    local prompts
    for prompts in 'root@a:~#|root@a:~/nvme1#' '[root@a ~]#|[root@a nvme7-logs]#' 'me@a/tmp$|me@a/var$' \
        'me@a ~ %|me@a logs %' 'a:~ #|a:/tmp #' 'root@a:~#|#'; do
        { echo "${prompts%|*} nvme id-ctrl /dev/nvme0" && id_ctrl SN000001 &&
            echo "${prompts#*|} nvme error-log /dev/nvme0" && error_log disk 5 5; } >moved.txt
        judge 1 moved.txt "SN000001:fail"
    done
    { echo "root@a:~# nvme id-ctrl /dev/nvme0" && id_ctrl SN000001 &&
        echo "root@b:~# nvme error-log /dev/nvme0" && error_log nvme0 5 5; } >hosts.txt
    judge 1 hosts.txt "SN000001:not exercised :fail"
    has "it is nvme0 on b"
}

@test "mail, web pages and encodings change nothing, not even a serial number's letters" {
    report SNÄÖÜ001 9 8 8 >plain
    sed 's/^/>> /' plain | fold -s -w 78 >wrapped
    { printf '%s\n' "MIME-Version: 1.0" "Content-Type: text/plain; charset=windows-1252" \
        "Content-Transfer-Encoding: quoted-printable" "" &&
        sed -E 's/=/=3D/g; s/ÄÖÜ/=C4=D6=DC/; s/  /=A0 /g; s/(0x40)(04)/\1=\n\2/; s/$/\r/' plain; } >printable
    { echo '<html>' && sed 's/ /\&nbsp;/g; s/Ä/\&Auml;/; s/$/<br>/' plain | tr -d '\n'; } >html
    sed -E '/^ +[0-9]|^Num/ s/ +/ | /g' plain >table
    sed 's/$/\n/' plain >spaced
    sed 's/$/\r\r/' plain >terminal
    iconv -t UTF-16 plain | head -c -2 >wide
    sed '2s/^/\x00/' plain >stray
    local file
    for file in wrapped printable html terminal table spaced wide; do
        judge 1 "$file" "SNÄÖÜ001:fail"
        lacks "not read"
    done
    judge 1 stray "SNÄÖÜ001:fail"
    iconv -t CP1252 plain >western
    judge 1 western "SN���001:fail"
    has "not read: western: some bytes that are not UTF-8"
}

@test "smartctl's JSON is found inside other JSON, and an old one is said to lack the error log" {
    jq '{"20260301-000000": ., "20260302-000000": (.nvme_error_information_log.table[2].error_count = 1235)}' \
        "$SENT/smartctl.json" >by-time.json
    judge 1 by-time.json "MADE0001:pass MADE0001:fail"
    jq -c '[., (.serial_number = "MADE0002")]' "$SENT/smartctl.json" >list.json
    judge 0 list.json "MADE0001:pass MADE0002:pass"
    lacks "not read"
    jq -c --arg text "$(report MADE0002 5 5)" '{first: ., stdout: $text}' "$SENT/smartctl.json" >more.json
    judge 0 more.json "MADE0001:pass"
    has "not read: more.json, line 1: that JSON holds more than the pages"
    { head -c 560 "$SENT/smartctl.json" && echo && report SN000002 5 5; } >cut.json
    judge 1 cut.json "SN000002:fail"
    has "not read: cut.json, lines 1-14: that JSON is cut short"
    jq 'del(.nvme_error_information_log) | .smartctl.version = [7, 3]' "$SENT/smartctl.json" >old.json
    run -0 "$CTS" run -d dump:old.json --out out
    has "not exercised: smartctl up to 7.3 puts no error log in its JSON"
    jq --arg text "$(report MADE0001 5 5)" '.smartctl.output = ($text | split("\n"))' old.json >with-text.json
    judge 1 with-text.json "MADE0001:fail"
}

@test "hex dumps are read with their repeats, and one that began at an offset is not taken for a header" {
    "$CTS" capture -d ref:identifier-wrong,worn=20 --allow change --telemetry-data --out pages
    hex() { # as nvme-cli 3 prints it
        echo "Device:nvme0 log-id:$1 namespace-id:0xffffffff"
        od -Ax -tx1 -j "$3" -N 512 "pages/$2" | awk -v from="$3" '$1 == "*" { print; next }
            { $1 = sprintf("%04x:", NF == 1 ? 512 : 16 * index("0123456789abcdef", substr($1, 5, 1)) - 16 + 256 * substr($1, 4, 1) - from); print }'
    }
    { echo "# nvme get-log /dev/nvme0 -i 8 -l 512" && hex 8 log-08.bin 0; } >header.txt
    grep -x '[*]' header.txt
    run -1 "$CTS" run -d dump:header.txt --out out
    has "Failed: TEL-01"
    xxd pages/id-ctrl.bin >piece.txt
    hex 7 log-07.bin 512 >>piece.txt
    run -0 "$CTS" run -d dump:piece.txt --out out
    has "not read: piece.txt, lines 257-"
    has "it may have begun at an offset"
    equal "$(verdict out CAP-01) $(verdict out TEL-01)" "pass not exercised"
    sed -i '1s/$/ \\\n  --lpo=512/' header.txt
    run -3 "$CTS" run -d dump:header.txt --out out
    has "that dump began at an offset"
}

@test "log 0Eh is read from nvme-cli's text and JSON, if it is whole" {
    { sed '/^Error Log/,$d' "$SENT/id-ctrl.txt" && printf '%s\n' "LBA Status Log for device: nvme0" \
        "LBA Status Log Page Length: 48" "Number of LBA Status Log Namespace Elements: 1" \
        "Estimate of Unrecoverable Logical Blocks: 8" "LBA Status Generation Counter: 5" \
        "Namespace Element Identifier: 1" "Number of LBA Range Descriptors: 1" \
        "Recommended Action Type: 17" "RSLBA[0]: 4092" "RNLB[0]: 7"; } >log.txt
    { sed '/^LBA Status Log for/,$d' log.txt && echo '{"lslplen": 48, "nlslne": 1, "estulb": 8, "lsgc": 5, "ns_elements":
        [{"neid": 1, "nlrd": 1, "ratype": 17, "descs": [{"rslba": 4092, "rnlb": 7}]}]}'; } >log.json
    local file
    for file in log.txt log.json; do
        run -1 "$CTS" run -d "dump:$file" --only 'LOG-0[1345]' --out out
        equal "$(verdicts out | xargs)" "LOG-01 pass LOG-03 pass LOG-04 fail LOG-05 not exercised"
    done
    sed -i '$d' log.txt
    run -3 "$CTS" run -d dump:log.txt --only LOG-04 --out out
    has "not read: log.txt, lines 18-26: that LBA Status log is not whole"

    "$CTS" capture -d ref:worn=400 --allow change --telemetry-data --out pages
    truncate -s '<4096' pages/log-0e.bin
    run -0 "$CTS" run -d dump:pages --out out
    has "ignored log-0e.bin: that log is longer than the 4096 bytes that were asked for"
}

@test "vendors' names for raw pages are known" {
    "$CTS" capture -d ref --telemetry-data --out pages
    mkdir sent
    cp pages/id-ctrl.bin sent/cntid_0_cns_1_nsid_0_nvmsetid_0_csi_0.bin
    cp pages/id-ns-2.bin sent/identify_namespace_2_data.bin
    cp pages/log-07.bin sent/lid_0x07_lsp_0x01_lsi_0x0000.bin
    local name entry='\5\0\0\0\0\0\0\0\0\0\1\0\4\100'
    for name in error_information_log.bin ErrorInfo.raw err.bin; do
        { printf '%b%50s%b%50s' "$entry" '' "$entry" ''; } | tr ' ' '\0' >"sent/$name"
        run -1 "$CTS" run -d dump:sent --must-run TEL-01 --out out
        has "Failed: ERR-02"
        has "namespace 2"
        rm "sent/$name"
    done
}

@test "the error log is summed up in plain words, saved or live" {
    report SN000001 9 8 7 6 5 4 | sed '16s/0x4004/0x4502/; 17s/0x4004/0x000c/; 18s/0x4004/0x000e/; 19s/0x4004/0x450a/' >mixed.txt
    run -0 "$CTS" run -d dump:mixed.txt --out out
    local summary="6 entries: 3 refused commands, 2 media or internal errors (1 media, 1 internal), 1 with another status"
    has "$summary"
    grep -qF "$summary" out/report.html
    serve keep-features=1
    "$CTS" run -d "$URL" --allow change --only ERR-03 --out out
    run -0 "$CTS" run -d "$URL" --only ERR-02 --out out
    [[ $output =~ "before the run, the error log has "[0-9]+" entries: "[0-9]+" refused commands, " ]]
}

@test "a support bundle of 100,000 entries is read, with the archives inside it" {
    local deep=sos/1/2/3/4/5/6/7/8/9/10 node
    mkdir -p "$deep" filler
    for node in 0 1; do
        id_ctrl "SN00000$node" >"$deep/nvme_id-ctrl_-H_.dev.nvme${node}n1"
        error_log "nvme${node}n1" 10 9 $((8 + node)) >"$deep/nvme_error-log_.dev.nvme${node}n1"
        report "SN00000$node" 9 $((8 + node)) >"sos/smartctl_--all_.dev.nvme${node}n1"
    done
    printf '%s\n' "Model Number: A SATA disk" "Serial Number: SATA0001" "Firmware Revision: 1" >sos/hdparm
    printf '%s\n' "00: 86 80 37 12 06 00 00 00" "0000: 01 02 03 04 05 06 07 08" '{"cut": [' >sos/lspci
    (cd filler && seq 1000 | xargs -n 100 sh -c 'echo filler | tee "$@" >/dev/null' -)
    tar -cf filler.tar filler
    for node in {1..100}; do ln filler.tar "sos/filler-$node.tar"; done
    tar --hard-dereference -c sos | gzip -1 >sos.tar.gz
    run -1 "$CTS" run -d dump:sos.tar.gz --only ERR-02 --out out
    equal "$(verdict out/1 ERR-02) $(verdict out/2 ERR-02)" "pass fail"
    has "and 99962 more: it is nothing that a case reads"
    lacks "not read"
}

@test "what is beyond the limits is refused" {
    local deep pair drive
    deep=deep$(printf '/%d' {1..66})
    mkdir -p "$deep" && touch "$deep/file" && tar -cf deep.tar deep
    truncate -s 17G large && tar -cSf large.tar large
    for drive in {1..1025}; do id_ctrl "SN$drive"; done >many.txt
    for pair in "deep|64 deep" "deep.tar|64 deep" "large.tar|16 GiB" "many.txt|1024 drives"; do
        run -3 "$CTS" run -d "dump:${pair%|*}"
        has "more than ${pair#*|}"
    done
}

@test "the rough samples give their right results" {
    [[ $DATA ]] || skip "NVME_CTS_TEST_DATA is not set"
    local path expected red drives tried=0
    while IFS=$'\t' read -r path _ expected red drives; do
        run "-$expected" "$CTS" run -d "dump:$DATA/rough-reports/$path" --out out
        equal "$path $(verdicts out | sed -n 's/ fail$//p' | xargs)" "$path ${red%-}"
        equal "$path $(find out -name trace.jsonl | wc -l)" "$path $drives"
        tried=$((tried + 1))
    done < <(tail -n +2 "$DATA/rough-reports/cases.tsv")
    ((tried >= 12))
}

@test "one mail may hold every tool's output" {
    run -0 "$CTS" run -d "dump:$TOP/tests/fixtures/rough/mail.txt" --out out
    equal "$(grep -o 'it is nvme[0-9]' <<<"$output" | xargs)" "it is nvme0 it is nvme1 it is nvme2 it is nvme4"
    equal "$(verdict out/1 ERR-08) $(verdict out/2 LOG-03) $(verdict out/3 ERR-08) $(verdict out/4 LOG-03) $(verdict out/5 ERR-02)" \
        "pass pass pass pass pass"
    grep -F "serial MADEÄ0001, NVMe version 1.4" out/1/console.txt
}

@test "a mail's text is read once, and its attachments too" {
    { printf '%s\n' "From a@example.invalid Tue Mar  3 09:14:07 2026" "MIME-Version: 1.0" \
        "Content-Type: multipart/mixed; boundary=next" "" "--next" \
        "Content-Type: multipart/alternative; boundary=form" "" "--form" "" && report XXXX 9 8 &&
        printf '%s\n' "--form" "Content-Type: text/html" "" "<pre>" && report XXXX 9 8 &&
        printf '%s\n' "--form--" "--next" 'Content-Disposition: attachment; filename="b.txt.gz"' \
            "Content-Transfer-Encoding: base64" "" && report SN000002 5 5 | gzip | base64 &&
        echo "--next--"; } >mail.eml
    judge 1 mail.eml "SN000002:fail XXXX:pass"
    has "used mail.eml/b.txt"
    has "ignored mail.eml/part-2.html: it repeats the text of the mail"
    sed -i 's/boundary=next/boundary=lost/' mail.eml
    run -0 "$CTS" run -d dump:mail.eml --out out
    has "not used: mail.eml/preamble"
}

@test "other tools' hex dumps are read if their bytes say which page they are" {
    "$CTS" capture -d ref:oaes-missing --out pages
    local tool
    for tool in "od -Ax -tx1z" "od -Ax -tx2" xxd; do
        $tool pages/id-ctrl.bin >dump.txt
        run -1 "$CTS" run -d dump:dump.txt --only CAP-01 --out out
    done
    { id_ctrl SN000001 && echo '$ nvme error-log /dev/nvme0 -b | xxd' && xxd pages/log-01.bin; } >unknown.txt
    run -3 "$CTS" run -d dump:unknown.txt --out out
    [[ $output =~ "not read: unknown.txt, lines 8-"[0-9]+": nothing says which page" ]]
}

@test "a loop's pages follow their identity, and stay apart where their order leaves it open" {
    { id_ctrl SN000001 && error_log nvme0 9 8 && echo "-- end of nvme0 --" &&
        id_ctrl SN000002 && error_log nvme1 5 5 && echo "-- end of nvme1 --" && id_ctrl SN000003; } >closed.txt
    judge 1 closed.txt "SN000001:pass SN000002:fail SN000003:not exercised"
    { error_log nvme0 5 5 && id_ctrl SN000001; } >one.txt
    judge 1 one.txt "SN000001:fail"
    { error_log nvme0 9 8 && id_ctrl SN000001 && error_log nvme1 5 5 && id_ctrl SN000002; } >last.txt
    judge 1 last.txt ":pass SN000001:not exercised :fail SN000002:not exercised"
    { id_ctrl SN000001 && id_ctrl SN000002 && error_log nvme1 5 5; } >refused.txt
    judge 1 refused.txt "SN000001:not exercised SN000002:not exercised :fail"
}
