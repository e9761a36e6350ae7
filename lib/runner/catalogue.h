/* How groups and cases declare themselves, and the catalogue that CUnit keeps of them. */
#pragma once

#include "lib/rules/clause.h"
#include "lib/runner/coverage.h"
#include "lib/runner/needs.h"

struct group {
    const char *name;              /* the prefix of its IDs */
    unsigned place;                /* in the reports; the lowest comes first */
    const struct feature *feature; /* for those of its cases that name none */
    struct group *next;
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
    static void case_##name(struct test *t); \
    static struct rule rule_##name = { \
        .title = title_, .body = case_##name, .id = #name, __VA_ARGS__}; \
    const struct rule *const name = &rule_##name; \
    __attribute__((constructor(200))) static void declare_##name(void) \
    { \
        catalogue_declare_case(&rule_##name); \
    } \
    static void case_##name(struct test *t)

void catalogue_declare_group(struct group *group);
void catalogue_declare_case(struct rule *rule);
/* What is wrong with a declaration, or NULL. The catalogue refuses to be built with such a one. */
const char *declaration_flaw(const struct rule *rule);

size_t catalogue_size(void);
const struct rule *catalogue_at(size_t index);
const struct rule *catalogue_find(const char *id);

/* Calls `work` as the case's CUnit test, so that CUnit counts its checks. */
void catalogue_run(const struct rule *rule, void (*work)(void *), void *context);
/* Tells CUnit of one check. */
void count_check(bool holds, const char *message);
/* Of the test that is running. */
unsigned checks_counted(void);

const char *level_name(enum level level);
const char *release_name(enum cts_release release);
/* As in "TP 4016 Figure 5.New_5". */
void describe_source(struct text *text, struct source source);
/* The source, and where the rule lives now. */
void describe_sources(struct text *text, const struct rule *rule);
void describe_clause_sources(struct text *text, const struct clause *clause);
