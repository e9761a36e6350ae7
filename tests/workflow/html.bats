#!/usr/bin/env bats
# The compliance report in a real browser.
load ../support/helpers

browser() {
    local options=(--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
        --disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND'
        --user-data-dir="$BATS_TEST_TMPDIR/browser")
    ((EUID != 0)) || options+=(--no-sandbox)
    timeout 120 "${CHROMIUM:-chromium}" "${options[@]}" "$@" 2>/dev/null
}

# Usage: render DIR [QUERY]. Leaves the page as the browser has built it in dom.html.
render() {
    browser --dump-dom "file://$PWD/$1/report.html${2-}" >dom.html
}

dom() {
    xmllint --html --xpath "$1" dom.html 2>/dev/null
}

make_report() {
    printf '[waivers]\nTLER-01 = <b>accepted</b> by the customer, für immer\n' >p.ini
    run -1 "$CTS" run -d "ref:nlb-ones-based,tler-8-bits,small${1-}" --profile p.ini --out out
}

@test "the report shows every requirement, its evidence, its pictures and the waivers" {
    make_report
    render out
    equal "$(dom 'count(//tr[@data-verdict][not(@hidden)])')" "$(xpath out 'count(//testcase)')"
    equal "$(dom 'string(//div[contains(@class, "conclusion")]/strong)')" Failed
    [[ $(dom 'string(//tr[@id="GLS-06"]//pre)') == *"Get LBA Status, NSID 1"*"[DSLBA"* ]]
    equal "$(dom 'count(//tr[@id="GLS-06" or @id="RI-05" or @id="TEL-02"]//svg)')" 3
    dom 'string(//main)' | grep -F '<b>accepted</b> by the customer, für immer'
    dom 'string(//main)' | grep -F 'the drive has no namespace with blocks above 2^32'
    equal "$(dom 'count(//*[@src] | //link | //a[not(starts-with(@href, "#"))])')" 0
}

@test "the filter works, and says that it is on" {
    make_report
    render out '?show=fail,waived'
    equal "$(dom '//tr[@data-verdict][not(@hidden)]/@id' | xargs)" "id=GLS-06 id=TLER-01"
    [[ $(dom 'string(//*[@id="shown"])') == "Filtered: showing 2 of"* ]]
    render out '?find=msgl-'
    equal "$(dom 'count(//tr[@data-verdict][not(@hidden)])')" 2
}

@test "hostile Identify strings make no element, in a run's page or a merge's" {
    make_report ,odd-strings
    run -0 "$CTS" report out out --baseline out --out merged
    local folder
    for folder in out merged; do
        render "$folder"
        equal "$(dom 'count(//script)') $(dom 'count(//i | //b)')" "1 0"
        dom 'string(//main)' | grep -F '<script>alert(1)</script>&'
    done
    equal "$(dom 'count(//table[@class="matrix"]//th)')" 4
}

@test "it prints with the verdicts and the gaps on the first page" {
    make_report
    browser --no-pdf-header-footer --print-to-pdf=report.pdf "file://$PWD/out/report.html"
    run -0 pdftotext -l 1 report.pdf -
    has "nvme-cts reference drive"
    has "Verdict by specification"
    has "Not tested:"
    lacks "Filter by"
    pdftotext report.pdf - | grep -q VWC-06
}

@test "a merge of 100 drives names every failure on paper, and leads with its verdict" {
    local defects=(descending:ORD-02 cmpc-exact-fit:CMPC-03 oaes-missing:CAP-01 fua-ignored:VWC-02) devices=() i
    for ((i = 1; i <= 100; i++)); do
        devices+=(-d "ref:serial=$i")
        ((i % 5)) || devices[-1]+=,${defects[i % 4]%:*}
    done
    run -1 "$CTS" run "${devices[@]}" --only ORD-02,CMPC-03,CAP-01,VWC-02 --cuts 1 --jobs 4 --out out
    browser --no-pdf-header-footer --print-to-pdf=report.pdf "file://$PWD/out/report.html"
    run -0 pdftotext -l 1 report.pdf -
    has "20 of 100 drives failed"
    pdftotext -layout report.pdf all.txt
    for ((i = 1; i <= 100; i++)); do
        if ((i % 5)); then
            grep -qE "Drive $i .* pass " all.txt
        else
            grep -qE "Drive $i .* fail +fail: ${defects[i % 4]#*:}" all.txt
        fi
    done
    grep -qE "VWC-02 .* fail +drives 15, 35, 55, 75, 95" all.txt
}
