#include "lib/runner/test.h"

/* Whatever sizes a device claims, a case stops here. */
static const size_t memory_limit = 32 * MIB;

static void make_room(struct test *t, uint64_t size)
{
    if (size > memory_limit - t->allocated)
        end_in_error(t, "the drive's answers would take more than %zu MiB to judge",
                     memory_limit >> 20);
    t->allocations = xresize(t->allocations, t->allocation_count + 1, sizeof *t->allocations);
    t->sizes = xresize(t->sizes, t->allocation_count + 1, sizeof *t->sizes);
    t->sizes[t->allocation_count] = size;
    t->allocated += size;
}

void *case_memory(struct test *t, size_t count, size_t size)
{
    make_room(t, min64(count, UINT32_MAX) * size);
    return t->allocations[t->allocation_count++] = xcalloc(count, size);
}

uint8_t *case_buffer(struct test *t, size_t length)
{
    make_room(t, (uint64_t)length + 2 * (uint64_t)BUFFER_PADDING);
    return t->allocations[t->allocation_count++] = buffer_new(length);
}

size_t memory_mark(const struct test *t)
{
    return t->allocation_count;
}

void release_to(struct test *t, size_t mark)
{
    while (t->allocation_count > mark) {
        free(t->allocations[--t->allocation_count]);
        t->allocated -= t->sizes[t->allocation_count];
    }
}

static void *page_of(struct notebook *notebook, const void *key, size_t size)
{
    for (size_t i = 0; i < notebook->count; i++)
        if (notebook->pages[i].key == key)
            return notebook->pages[i].memory;
    notebook->pages = xresize(notebook->pages, notebook->count + 1, sizeof *notebook->pages);
    notebook->pages[notebook->count] = (struct notebook_page){key, xcalloc(1, size)};
    return notebook->pages[notebook->count++].memory;
}

void *run_notes(struct test *t, const void *key, size_t size)
{
    return page_of(&t->runner->notebook, key, size);
}

void *case_notes(struct test *t, const void *key, size_t size)
{
    return page_of(&t->notebook, key, size);
}

void notebook_free(struct notebook *notebook)
{
    for (size_t i = 0; i < notebook->count; i++)
        free(notebook->pages[i].memory);
    free(notebook->pages);
}
