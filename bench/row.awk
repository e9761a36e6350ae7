# One row of the table, from two series. measure.sh names the variables.

# Sorts the list on the way.
function median(list, count,    i, j, value) {
    for (i = 2; i <= count; i++) {
        value = list[i]
        for (j = i; j > 1 && list[j - 1] > value; j--)
            list[j] = list[j - 1]
        list[j] = value
    }
    return (list[int((count + 1) / 2)] + list[int(count / 2) + 1]) / 2
}

# Series hold seconds and KiB; where instructions are counted, each took a nanosecond.
function amount(value) {
    value *= unit == "instructions" ? 1e9 : unit == "us" ? 1e6 : unit == "MiB" ? 1 / 1024 : 1
    return sprintf(value >= 100 ? "%.0f%s" : "%.3g%s", value, unit ? " " unit : "")
}

function times(ratio) {
    return sprintf(ratio >= 100 ? "%.0f" : "%.2f", ratio)
}

function meets(ratio) {
    return bound == "least" ? ratio >= target : ratio <= target
}

BEGIN {
    pairs = split(ours, a)
    others = split(theirs, b)
    for (i = 1; i <= pairs; i++) {
        other = b[others == 1 ? 1 : i]
        ratios[i] = bound == "least" ? other / a[i] : a[i] / other
    }
    ratio = median(ratios, pairs)
    spread = pairs == 1 ? "exact" : times(ratios[1]) "-" times(ratios[pairs]) " in " pairs
    noise = meets(ratios[1]) == meets(ratios[pairs]) ? "" : ", within the spread"
    outcome = sprintf("at %s %gx | %s%s", bound, target, meets(ratio) ? "met" : "**missed**", noise)
    printf "| %s | %s | %s | %s | %sx%s | %s | %s |\n", work, amount(median(a, pairs)), beside,
        amount(median(b, others)), times(ratio), bound == "least" ? " the speed" : "", spread,
        bound ? outcome : "none |"
}
