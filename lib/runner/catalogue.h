/* How groups and cases declare themselves, and the catalogue that CUnit keeps of them. */
#pragma once

#include "lib/runner/coverage.h"
#include "lib/runner/needs.h"

struct test;

enum level { LEVEL_SHALL, LEVEL_SHOULD };

struct group {
    const char *name;              /* the prefix of its IDs */
    unsigned place;                /* in the reports; the lowest comes first */
    const struct feature *feature; /* for those of its cases that name none */
    struct group *next;
};

struct source {
    const struct specification *specification;
    const char *section;
};

struct case_spec {
    const char *title; /* part of the JUnit name, so it never changes */
    const char *rule;  /* in full sentences */
    struct source source;
    struct source now; /* where the rule lives in the current revision, if that is elsewhere */
    enum level level;
    unsigned needs;
    /* Its row in the summary. It applies to the drives that have it, unless `applies` is set. */
    const struct feature *feature;
    /* Skips unless the case applies to this drive. */
    void (*applies)(struct test *);
    /* Above 0 for a case that needs state which other cases use up. The highest goes first. */
    unsigned head_start;
    /* It cuts the power where the run allows that, although it does not need to. */
    bool may_cut_power;
    /* Looks at the drive before any case has run. */
    void (*before_run)(struct test *);
    /* Judges what the whole run has seen, with no command. Its failure is the case's verdict. */
    void (*after_run)(struct test *);

    void (*body)(struct test *);
    const char *id;
    const struct group *group;
    struct case_spec *next;
};

/*
 * The symbols are global, so that declaring a group or an ID twice fails the link, by name. The
 * catalogue is built after them all, and before main().
 */
#define GROUP(prefix, ...) \
    struct group group_##prefix = {.name = #prefix, __VA_ARGS__}; \
    __attribute__((constructor(200))) static void declare_##prefix(void) \
    { \
        catalogue_declare_group(&group_##prefix); \
    } \
    extern struct group group_##prefix

#define CASE(name, title_, ...) \
    static void name(struct test *t); \
    struct case_spec case_##name = {.title = title_, .body = name, .id = #name, __VA_ARGS__}; \
    __attribute__((constructor(200))) static void declare_##name(void) \
    { \
        catalogue_declare_case(&case_##name); \
    } \
    static void name(struct test *t)

void catalogue_declare_group(struct group *group);
void catalogue_declare_case(struct case_spec *spec);
/* What is wrong with a declaration, or NULL. The catalogue refuses to be built with such a one. */
const char *declaration_flaw(const struct case_spec *spec);

size_t catalogue_size(void);
const struct case_spec *catalogue_at(size_t index);
const struct case_spec *catalogue_find(const char *id);

/* Calls `work` as the case's CUnit test, so that CUnit counts its checks. */
void catalogue_run(const struct case_spec *spec, void (*work)(void *), void *context);
/* Tells CUnit of one check. */
void count_check(bool holds, const char *message);
/* Of the test that is running. */
unsigned checks_counted(void);

const char *level_name(enum level level);
/* As in "TP 4016 Figure 5.New_5". */
void describe_source(struct text *text, struct source source);
/* The source, and where the rule lives now. */
void describe_sources(struct text *text, const struct case_spec *spec);
