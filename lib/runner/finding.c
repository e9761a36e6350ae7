#include "lib/runner/finding.h"

struct finding *finding_for(const struct finding_list *list, const struct clause *clause)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].clause == clause)
            return &list->items[i];
    return NULL;
}

void findings_add(struct finding_list *list, const struct finding *finding)
{
    const struct finding *old = finding_for(list, finding->clause);
    if (old && old->level >= finding->level)
        return;
    if (old)
        findings_remove(list, (size_t)(old - list->items));
    list->items = xresize(list->items, list->count + 1, sizeof *list->items);
    struct finding *copy = &list->items[list->count++];
    *copy = *finding;
    copy->message = xstrdup(finding->message);
    copy->steps = history_copy(finding->steps);
}

void findings_remove(struct finding_list *list, size_t index)
{
    struct finding *gone = &list->items[index];
    free(gone->message);
    history_free(gone->steps);
    memmove(gone, gone + 1, (--list->count - index) * sizeof *gone);
}

void findings_free(struct finding_list *list)
{
    while (list->count)
        findings_remove(list, list->count - 1);
    free(list->items);
    list->items = NULL;
}

static bool is_worse(const struct finding *a, const struct finding *b)
{
    return !a->waiver != !b->waiver ? !a->waiver : a->level > b->level;
}

const struct finding *leading_finding(const struct finding_list *list)
{
    const struct finding *leading = NULL;
    for (size_t i = 0; i < list->count; i++)
        if (!leading || is_worse(&list->items[i], leading))
            leading = &list->items[i];
    return leading;
}
