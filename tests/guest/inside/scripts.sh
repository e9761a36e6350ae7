#!/usr/bin/env bash
# Inside the nvmet guest: runs the script of a finding, which scripts.bats then judges.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"

attach 4421 serial=1
good=$node
attach 4422 serial=2,cmpc-exact-fit
bad=$node
{ tell 4421 state && tell 4422 state; } >before.state
suite found -d "$bad" --allow write --only CMPC-03
logged other-serial found/repro/CMPC-03.sh --yes "$good"
logged other-namespace found/repro/CMPC-03.sh --yes "$(disk "$bad" 2)"
logged bad found/repro/CMPC-03.sh "$bad" <<<yes
logged good found/repro/CMPC-03.sh --yes --any-serial "$good"
{ tell 4421 state && tell 4422 state; } >after.state
