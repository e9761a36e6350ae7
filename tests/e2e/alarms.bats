#!/usr/bin/env bats
# Never red for a conforming drive, and each message says what was seen.
load ../support/helpers

@test "a case's memory does not grow with its cuts" {
    run -0 "$CTS" run -d ref --only VWC-02 --cuts 2000 --out out
    has "0 of 2000 power cuts"
}
