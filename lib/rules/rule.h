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
    struct source now; /* where the rule lives in the current revision, if that is elsewhere */
    enum level level;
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
    /* Looks at the drive before any case has run. */
    void (*before_run)(struct test *);
    /* Judges what the whole run has seen, with no command. Its failure is the case's verdict. */
    void (*after_run)(struct test *);

    void (*body)(struct test *);
    const char *id;
    size_t index; /* from 1; 0 for work that is no case */
    const struct group *group;
    struct rule *next;
};

/* Those that other code names. One that no CASE() declares does not link. */
typedef const struct rule *const rule_id;
extern rule_id CAP_02, CAP_03, CAP_04, CAP_06, CAP_07, CAP_09, CAP_10;
extern rule_id GLS_01, GLS_02, GLS_03, GLS_04, GLS_05, GLS_06, GLS_07, GLS_08, GLS_09, GLS_10,
    GLS_11, GLS_12, GLS_13, GLS_14, GLS_15, GLS_16, GLS_17, GLS_18, GLS_19, GLS_20;
extern rule_id ORD_01, ORD_02, ORD_03, ORD_04;
extern rule_id CMPC_01, CMPC_02, CMPC_03, CMPC_04, CMPC_05;
extern rule_id LOG_01, LOG_02, LOG_03, LOG_04, LOG_05, LOG_06, LOG_07, LOG_09, LOG_10, LOG_11;
extern rule_id RAE_01, RAE_02, RAE_03;
extern rule_id GEN_01, GEN_02, GEN_03, GEN_04;
extern rule_id RI_01, RI_02, RI_04, RI_06;
extern rule_id AEN_01, AEN_02, AEN_03, AEN_04, AEN_05, AEN_06, AEN_07, AEN_08, AEN_09, AEN_10;
extern rule_id FLOW_02;
extern rule_id TEL_01, TEL_02, TEL_03, TEL_04, TEL_05, TEL_06, TEL_07, TEL_08, TEL_09, TEL_10,
    TEL_11, TEL_12, TEL_13, TEL_14, TEL_15, TEL_16, TEL_17, TEL_18, TEL_19;
extern rule_id DA4_01, DA4_02, DA4_03, DA4_04, DA4_05, DA4_06;
extern rule_id HBS_01, HBS_02, HBS_03, HBS_04;
extern rule_id ERR_01, ERR_02, ERR_03, ERR_04, ERR_05, ERR_06, ERR_07, ERR_08, ERR_09, ERR_10,
    ERR_11, ERR_12, ERR_13;
extern rule_id TLER_01, TLER_02, TLER_04;
extern rule_id VWC_01, VWC_02, VWC_03, VWC_04, VWC_05, VWC_06, VWC_07, VWC_08, VWC_09, VWC_10,
    VWC_11;
extern rule_id ALLOC_01, ALLOC_03, OCP_01, OCP_03, OCP_05;
