/* What a case may know about the drive and the run, and the memory that it works in. */
#include "lib/runner/test.h"

#include <stdlib.h>

/* Whatever sizes a device claims, a case stops here. */
static const size_t memory_limit = 32 * MIB;

const struct id_controller *controller_of(const struct test *t)
{
    return &t->session->controller;
}

const struct id_controller *nvm_controller_of(struct test *t)
{
    session_identify_nvm(t->session);
    check_alive(t);
    return controller_of(t);
}

const struct id_namespace *namespace_of(struct test *t)
{
    const struct id_namespace *ns = &t->session->ns;
    APPLIES_IF(t, ns->csi == 0, "namespace %u is not of the NVM command set; try another --nsid",
               ns->nsid);
    EXERCISED_IF(t, ns->nsid && ns->nsze, "%s",
                 device_of(t)->offline ? "the dump has no id-ns-N.bin"
                                       : "it needs an active namespace");
    EXERCISED_IF(t, ns->block_size, "namespace %u reports no usable block size", ns->nsid);
    return ns;
}

bool describe_namespace(struct test *t, uint32_t nsid, struct id_namespace *ns)
{
    const bool described = session_identify_other(t->session, nsid, ns);
    check_alive(t);
    return described;
}

const uint32_t *active_namespaces(const struct test *t, size_t *count)
{
    *count = t->session->active_count;
    return t->session->active;
}

const struct settings *settings_of(const struct test *t)
{
    return t->runner->run->settings;
}

const struct device *device_of(const struct test *t)
{
    return t->session->device;
}

uint32_t max_transfer(const struct test *t)
{
    return t->session->max_transfer;
}

uint64_t captured_length(const struct test *t, uint8_t lid)
{
    struct device *device = t->session->device;
    return device->ops->captured_length ? device->ops->captured_length(device, lid) : UINT64_MAX;
}

bool take_retry_request(struct test *t, struct completion *completion)
{
    bool seen = t->session->saw_retry_request;
    *completion = t->session->retry_request;
    t->session->saw_retry_request = false;
    return seen;
}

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

static void *page_of(struct test *t, struct notebook *notebook, const void *key, size_t size)
{
    for (size_t i = 0; i < COUNT_OF(notebook->pages); i++) {
        if (!notebook->pages[i].key) {
            notebook->pages[i].key = key;
            notebook->pages[i].memory = xcalloc(1, size);
        }
        if (notebook->pages[i].key == key)
            return notebook->pages[i].memory;
    }
    end_in_error(t, "the runner has no more room to remember things");
}

void *run_notes(struct test *t, const void *key, size_t size)
{
    return page_of(t, &t->runner->notebook, key, size);
}

void *case_notes(struct test *t, const void *key, size_t size)
{
    return page_of(t, &t->notebook, key, size);
}

void notebook_free(struct notebook *notebook)
{
    for (size_t i = 0; i < COUNT_OF(notebook->pages); i++)
        free(notebook->pages[i].memory);
}

enum { PHRASE = 160 };

const char *blocks_text(struct test *t, struct extent blocks)
{
    char *text = case_memory(t, 1, PHRASE);
    if (blocks.count == 1)
        snprintf(text, PHRASE, "block %" PRIu64, blocks.start);
    else
        snprintf(text, PHRASE, "blocks %" PRIu64 "-%" PRIu64, blocks.start, last_of(blocks));
    return text;
}

const char *status_text(struct test *t, uint16_t status)
{
    char *text = case_memory(t, 1, PHRASE);
    if (status == STATUS_SUCCESS)
        return "success";
    snprintf(text, PHRASE, "status %03Xh (%s)", status, status_name(status));
    return text;
}

struct figure *figure_of(struct test *t)
{
    return &t->result->figure;
}

void show_progress(const struct test *t, const char *what, uint64_t done, uint64_t total)
{
    if (t->session->observer->progress)
        t->session->observer->progress(what, done, total);
}

void announce(struct test *t, const char *text)
{
    notice(t->runner, "%s", text);
}
