#include "lib/util/base.h"

#include <stdarg.h>
#include <time.h>

uint64_t monotonic_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec / 1000;
}

void out_of_memory(void)
{
    fputs("nvme-cts: out of memory\n", stderr);
    exit(3);
}

static void *or_die(void *memory)
{
    if (!memory)
        out_of_memory();
    return memory;
}

void *xcalloc(size_t count, size_t size)
{
    return or_die(calloc(count ? count : 1, size ? size : 1));
}

void *xresize(void *old, size_t count, size_t size)
{
    return or_die(reallocarray(old, count ? count : 1, size));
}

void *xpages(size_t size)
{
    const size_t page = 4096;
    return or_die(aligned_alloc(page, (size + page - 1) / page * page));
}

char *xstrdup(const char *text)
{
    return or_die(strdup(text));
}

bool failed(struct error *error, const char *format, ...)
{
    /* Through a copy, so that the old text may be one of the arguments. */
    struct error fresh;
    va_list args;
    va_start(args, format);
    vsnprintf(fresh.text, sizeof fresh.text, format, args);
    va_end(args);
    fresh.remedy = NO_REMEDY;
    *error = fresh;
    return false;
}
