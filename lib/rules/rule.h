/* A rule is a symbol. CASE() declares each once, with all that a report says of it. */
#pragma once

#include "lib/util/base.h"

struct test;

enum level { LEVEL_SHALL, LEVEL_SHOULD };
enum cts_release { RELEASE_1, RELEASE_2, RELEASE_3, RELEASE_4 };
enum { MOST_RULES = 256 };

struct source {
    const struct specification *specification;
    const char *section;
};

struct rule {
    const char *title; /* part of the JUnit name, so it never changes */
    const char *text;  /* in full sentences */
    struct source source;
    struct source now;      /* where the rule lives in the current revision, if that is elsewhere */
    enum cts_release since; /* which brought its ID */
    unsigned needs;
    /* Its row in the summary. It applies to the drives that have it, unless `applies` is set. */
    const struct feature *feature;
    /* Skips unless the case applies to this drive. */
    void (*applies)(struct test *);
    /* Above 0 for a case that needs state which other cases use up. The highest goes first. */
    unsigned head_start;
    /* It cuts the power where the run allows that, although it does not need to. */
    bool may_cut_power;
    /* It is about one field of a reply, so a fault under it leaves the drive's state known. */
    bool is_about_form;
    /* It has no rule of its own to break, and reports under those that it sees broken. */
    bool is_walk;
    /* The report shows its picture even for a pass, since that says something about the drive. */
    bool is_illustrated;
    /* Looks at the drive before any case has run. */
    void (*before_run)(struct test *);
    /* Judges what the whole run has seen, with no command. Its failure is the case's verdict. */
    void (*after_run)(struct test *);

    void (*body)(struct test *);
    const char *id;
    size_t index;     /* from 1; 0 for work that is no case */
    enum level level; /* from its clauses */
    const struct group *group;
    struct rule *next;
};

/* For a file to name the rules of other files. One that no CASE() declares does not link. */
typedef const struct rule *const rule_id;
