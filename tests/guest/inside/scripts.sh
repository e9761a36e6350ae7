#!/usr/bin/env bash
# Inside the nvmet guest: runs the scripts of findings, which scripts.bats then judges.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"

attach 4421 serial=1
good=$node
tell 4421 state >good-before.state
attach 4422 "serial=2,$(<defects)"
logged other-serial found/repro/CMPC-03.sh "$good"
logged declined found/repro/CMPC-03.sh "$node" <<<no
logged asked found/repro/CMPC-03.sh "$node" <<<yes
for id in CMPC-03 LOG-03 TEL-08 RAE-01; do
    [[ $id == CMPC-03 ]] || logged "$id-bad" "found/repro/$id.sh" --yes "$node"
    logged "$id-good" "found/repro/$id.sh" --yes --any-serial "$good"
done
logged unhooked found/repro/VWC-02.sh --yes "$node"
logged hooked found/repro/VWC-02.sh --yes --hook "$hook" "$node"
logged hooked-good found/repro/VWC-02.sh --yes --any-serial --hook "$hook" "$good"
tell 4421 state >good-after.state
