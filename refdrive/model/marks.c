#include "refdrive/model/marks.h"

#include <stdlib.h>
#include <string.h>

size_t marks_from(const struct marks *m, uint64_t lba)
{
    size_t low = 0;
    for (size_t high = m->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (m->at[middle].end > lba)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static void insert(struct marks *m, size_t index, struct mark mark)
{
    if (!m->at || m->count == m->capacity) {
        m->capacity = m->capacity * 2 + 16;
        m->at = xresize(m->at, m->capacity, sizeof *m->at);
    }
    memmove(m->at + index + 1, m->at + index, (m->count++ - index) * sizeof *m->at);
    m->at[index] = mark;
}

/* Makes `lba` a boundary between marks, and returns the index of the first at or after it. */
static size_t split_at(struct marks *m, uint64_t lba)
{
    size_t i = marks_from(m, lba);
    if (i == m->count || m->at[i].first >= lba)
        return i;
    insert(m, i, m->at[i]);
    m->at[i].end = m->at[i + 1].first = lba;
    return i + 1;
}

bool marks_change(struct marks *m, uint64_t first, uint64_t end, uint32_t having, uint32_t clear,
                  uint32_t set)
{
    if (!marks_find(m, first, end, having))
        return false;
    const size_t from = split_at(m, first);
    const size_t to = split_at(m, end);
    size_t kept = from;
    for (size_t i = from; i < to; i++) {
        if (m->at[i].flags & having)
            m->at[i].flags = (m->at[i].flags & ~clear) | set;
        if (m->at[i].flags)
            m->at[kept++] = m->at[i];
    }
    if (kept < to)
        memmove(m->at + kept, m->at + to, (m->count - to) * sizeof *m->at);
    m->count -= to - kept;
    return true;
}

void marks_put(struct marks *m, struct mark mark)
{
    marks_change(m, mark.first, mark.end, UINT32_MAX, UINT32_MAX, 0);
    if (mark.flags)
        insert(m, marks_from(m, mark.first), mark);
}

const struct mark *marks_find(const struct marks *m, uint64_t first, uint64_t end, uint32_t having)
{
    for (size_t i = marks_from(m, first); i < m->count && m->at[i].first < end; i++)
        if (m->at[i].flags & having)
            return &m->at[i];
    return NULL;
}

void marks_append(struct marks *m, struct mark mark)
{
    struct mark *last = m->count ? &m->at[m->count - 1] : NULL;
    if (last && last->end >= mark.first && last->flags == mark.flags) {
        last->end = max64(last->end, mark.end);
        return;
    }
    mark.first = last ? max64(mark.first, last->end) : mark.first;
    if (mark.first < mark.end)
        insert(m, m->count, mark);
}

void marks_free(struct marks *m)
{
    free(m->at);
    *m = (struct marks){0};
}
