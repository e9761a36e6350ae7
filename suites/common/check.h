/*
 * Checks that hold for the whole run, whoever sent the command. A feature's state.c says what has
 * happened, with JUDGE(). Each ON() for that occasion, in any file, then sees it, with the state as
 * it was before. A check changes no state that another file reads.
 */
#pragma once

#include "lib/rules/clause.h"

enum answer { UNKNOWN, NO, YES };

struct check {
    void (*run)(struct oracle *, const void *);
    const char *file;
    int line;
    struct check *next;
};

/* Something that can be judged, and the type that describes it. */
#define OCCASION(name, type) \
    typedef type name##_occasion; \
    __attribute__((weak)) struct check *name##_checks

#define JUDGE(o, name, it) run_checks(o, name##_checks, (const name##_occasion *){it})

/* The body has the oracle as `o`, and what is to be judged under the name `it`. */
#define ON(name, it) ON_LINE(name, it, __LINE__)
#define ON_LINE(name, it, line) ON_NUMBERED(name, it, line)
#define ON_NUMBERED(name, it, number) \
    static void check_##number(struct oracle *, const name##_occasion *); \
    static void run_check_##number(struct oracle *o, const void *any) \
    { \
        check_##number(o, any); \
    } \
    __attribute__((constructor)) static void declare_check_##number(void) \
    { \
        static struct check check = {run_check_##number, __FILE__, number, NULL}; \
        declare_check(&name##_checks, &check); \
    } \
    static void check_##number(struct oracle *o, \
                               __attribute__((unused)) const name##_occasion *(it))

/* In the order of their files and lines, so that no finding depends on the linker. */
void declare_check(struct check **checks, struct check *check);
void run_checks(struct oracle *o, const struct check *checks, const void *it);

/*
 * Reach it only where the drive could have got the clause wrong, since the clause is then held.
 * `how` has the flags of a breach other than BINDS, which the clause decides. Returns the new
 * breach, or NULL.
 */
struct breach *expect(struct oracle *o, const struct clause *clause, bool holds, unsigned how,
                      const char *format, ...) PRINTF_LIKE(5, 6);

/* State of one file's own, by its type. It starts as zeros, and again with each case and round. */
#define REMEMBERED(o, type) ((type *)remembered(o, __FILE__ #type, sizeof(type)))
void *remembered(struct oracle *o, const char *name, size_t size);
void forget_remembered(struct oracle *o);

/* The occasions that every feature has. A command that says nothing of itself is left out. */
struct answer_to {
    const struct command *command;
    const struct completion *done;
};
OCCASION(any_command, struct answer_to);
OCCASION(restart, enum restart_kind);
