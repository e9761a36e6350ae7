#!/usr/bin/env bats
# Clauses: their list, their states, their findings and their waivers.
load ../support/helpers

state() {
    jq -r --arg id "$2" '.clauses[] | select(.id == $id) | .state' "$1/results.json"
}

@test "list --clauses gives the clauses of the selected rules, with levels and sources" {
    run -0 "$CTS" list --clauses --only 'ERR-0*' --skip ERR-04
    has "ERR-08.2   should: An entry's reserved bytes 62:42 are zero. (ECN 003 Figure 74; Base 2.2 Figure 206)"
    has "Untestable: It takes a drive that has never logged an error."
    lacks ERR-04.1
    lacks ERR-10.1
    run -0 "$CTS" list --clauses --only ERR-09 --format markdown
    has "| ERR-09.1 | shall | The error count is retained"
}

@test "results.json has each clause once, and calls it held only where it was" {
    run -1 "$CTS" run -d ref:version-1.4,vendor-log-low --only ERR-02,ERR-07,ERR-08,ERR-10 --allow change --out out
    equal "$(jq -r '.clauses[].id' out/results.json)" "$("$CTS" list --clauses | awk '/^  / { print $1 }')"
    equal "$(state out ERR-02.1)" held
    equal "$(state out ERR-08.1)" broken
    equal "$(state out ERR-07.2)" "not exercised"
    equal "$(state out ERR-05.1)" "not exercised" # reached, but its rule was not selected
    equal "$(state out ERR-10.2)" "not applicable"
    equal "$(state out ERR-02.4)" "no check"
    equal "$(state out ERR-02.5)" untestable
    run -3 "$CTS" run -d ref:hangs-on-log --only LOG-01 --out out
    equal "$(jq '[.clauses[] | select(.state == "held")] | length' out/results.json)" 0
}

@test "every report names the clause of each finding, with its sentence and its sources" {
    run -1 "$CTS" run -d ref:error-status-unshifted,error-reserved-set --only ERR-04,ERR-08 --out out
    local text
    for text in "$output" "$(<out/junit.xml)" "$(<out/report.html)"; do
        [[ $text == *"Clause ERR-04.1 (shall): The entry for a failed command has the status of its completion. (ECN 003 Figure 74; Base 2.2 Figure 206)"* ]]
        [[ $text == *"Clause ERR-08.2 (should): "* ]]
    done
}

@test "a waiver of one clause hides no other clause of its rule" {
    local drive=ref:error-nsid-zero,error-lba-is-slba
    printf '[waivers]\nerr-07.1 = one\n' >p.ini
    run -1 "$CTS" run -d "$drive" --only ERR-07 --profile p.ini --out out
    has "FAIL ERR-07"
    has "; waived: one"
    equal "$(jq -r '.cases[0].clause[:8]' out/results.json)" ERR-07.2
    printf 'ERR-07.2 = two\n' >>p.ini
    run -0 "$CTS" run -d "$drive" --only ERR-07 --profile p.ini --out out
    equal "$(verdict out ERR-07)" warn
    printf 'ERR-07.3 = three\n' >>p.ini
    run -0 "$CTS" run -d "$drive" --only ERR-07 --profile p.ini --out out --strict
    equal "$(verdict out ERR-07)" waived
}

@test "nor one that only a walk sees" {
    printf '[waivers]\nERR-04.1 = one\n' >p.ini
    run -1 "$CTS" run -d ref:error-status-unshifted,error-cid-zero --only SEQ-04 --profile p.ini --out out
    has "Clause ERR-04.3"
    lacks "Clause ERR-04.1"
}

@test "a waiver of a clause that holds is stale, even beside another's finding" {
    printf '[waivers]\nERR-07.1 = old\nERR-07.2 = known\n' >p.ini
    run -0 "$CTS" run -d ref:error-lba-is-slba --only ERR-07 --profile p.ini --out out
    has "STALE WAIVER ERR-07.1 no longer fails, but it is waived: old"
    grep -q "stale: it no longer fails" out/report.html
    run -1 "$CTS" run -d ref:error-lba-is-slba --only ERR-07 --profile p.ini --out out --strict
    has "stale waiver"
}

@test "a line about a clause that can have no effect is refused" {
    local row
    for row in "waivers]|ERR-07.99|there is no clause ERR-07.99" "waivers]|ERR-02.4|is not checked" \
        "waivers]|ERR-99.1|matches no requirement ID" "not-run]|ERR-07.1|only a waiver can name a clause"; do
        IFS='|' read -r section id message <<<"$row"
        printf '[%s\n%s = why\n' "$section" "$id" >p.ini
        run -2 "$CTS" run -d ref --profile p.ini --out out
        has "$message"
    done
}

@test "a pass that lacked a permission for a stimulus says so" {
    run -0 "$CTS" run -d ref --only ERR-02 --allow none --out out
    has "PARTIAL further stimuli: it needs --allow change"
    run -0 "$CTS" run -d ref --only ERR-02 --out out
    lacks PARTIAL
}
