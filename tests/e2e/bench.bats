#!/usr/bin/env bats
# The bench's arithmetic, on made-up series. Nothing here is timed.
bats_require_minimum_version 1.5.0

setup() {
    bench=$BATS_TEST_DIRNAME/../../bench
    work=$BATS_TEST_TMPDIR
    # shellcheck source=bench/measure.sh
    source "$bench/measure.sh"
    printf '%s\n' 30 11 48 >"$work/ours"
    printf '%s\n' 20 10 40 >"$work/theirs"
}

@test "a ratio is the median of its pairs, and says when its target lies within their spread" {
    run -0 row A ours B theirs s most 1.25
    [[ $output == "| A | 30 s | B | 20 s | 1.20x | 1.10-1.50 in 3 | at most 1.25x | met, within the spread |" ]]
    run -0 row A ours B theirs s most 1.15
    [[ $output == *"| **missed**, within the spread |" ]]
    run -0 row A ours B theirs s most 1.5
    [[ $output == *"| met |" ]]
    run -0 row A theirs B ours s least 2
    [[ $output == *"| 1.20x the speed | 1.10-1.50 in 3 | at least 2x | **missed** |" ]]
    run -0 row A 2048 B 4096 MiB most 1
    [[ $output == "| A | 2 MiB | B | 4 MiB | 0.50x | exact | at most 1x | met |" ]]
}

@test "work that fails gives no figure, and rows that do not exist are refused" {
    run -1 measure broken sh -c 'echo why >&2; exit 3'
    [[ $output == "bench: failed: "*why && ! -e $work/broken.s ]]
    run -2 "$bench/run.sh" walk
    [[ $output == "bench: no rows 'walk'; there are: "*" walks "* ]]
}
