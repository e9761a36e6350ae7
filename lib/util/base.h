/* Small things that every file uses. */
#pragma once

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

/* For a local that is released when its scope ends. A case's jump passes that by; see memory.h. */
#define SCOPED(release) __attribute__((cleanup(release)))
#define SCOPED_POINTER SCOPED(free_pointer)

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)
#define GIB (KIB * MIB)

/* Times are in microseconds unless a name says otherwise. */
#define MILLISECOND UINT64_C(1000)
#define SECOND UINT64_C(1000000)

static inline uint64_t min64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline double seconds(uint64_t time)
{
    return (double)time / (double)SECOND;
}

/* SplitMix64: turns a counter or a seed into well-spread bits. */
static inline uint64_t scramble(uint64_t x)
{
    x += UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

static inline void free_pointer(void *pointer)
{
    free(*(void **)pointer);
}

uint64_t monotonic_now(void);

/* These end the process when memory runs out; the undo journal outlives that. */
_Noreturn void out_of_memory(void);
void *xcalloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *xresize(void *old, size_t count, size_t size) __attribute__((returns_nonnull));
void *xpages(size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));

/* What the user could do about something. */
enum remedy {
    NO_REMEDY,
    A_HOOK,
    SOAKING,
    LONGER_MAX_WAIT,
    LONGER_READY_TIMEOUT,
    MORE_ROOM,
    ANOTHER_NAMESPACE,
    A_LIVE_DRIVE,
    NO_KERNEL,
};

/* Why a call failed, in a sentence for the user. */
struct error {
    char text[768];
    enum remedy remedy; /* failed() clears it */
};

/* Always false, so that a function can `return failed(...)`. */
bool failed(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
