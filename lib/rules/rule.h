/* A rule is a symbol. CASE() declares each once, with all that a report says of it. */
#pragma once

#include "lib/util/base.h"

struct test;

enum level { LEVEL_SHALL, LEVEL_SHOULD };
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
    unsigned needs;
    /* Its row in the summary. It applies to the drives that have it, unless `applies` is set. */
    const struct feature *feature;
    /* Skips unless the case applies to this drive. */
    void (*applies)(struct test *);
    /* Above 0 for a case that needs state which other cases use up. The highest goes first. */
    unsigned head_start;
    /* It cuts the power where the run allows that, although it does not need to. */
    bool may_cut_power;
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
extern const struct rule *const CAP_02,
    *const CAP_03, *const CAP_04, *const CAP_06, *const CAP_07, *const CAP_09;
extern const struct rule *const GLS_01,
    *const GLS_02, *const GLS_03,
                       *const GLS_04,
                           *const GLS_05,
                               *const GLS_06,
                                   *const GLS_07,
                                       *const GLS_08,
                                           *const GLS_09,
                                               *const GLS_10,
                                                   *const GLS_11,
                                                       *const GLS_12,
                                                           *const GLS_13,
                                                               *const GLS_14,
                                                                   *const GLS_15,
                                                                       *const GLS_16,
                                                                           *const GLS_17,
                                                                               *const GLS_18,
                                                                                   *const GLS_19;
extern const struct rule *const ORD_01, *const ORD_02, *const ORD_03, *const ORD_04;
extern const struct rule *const CMPC_01, *const CMPC_02, *const CMPC_03, *const CMPC_04,
                                                                             *const CMPC_05;
extern const struct rule *const LOG_01,
    *const LOG_02, *const LOG_03, *const LOG_04, *const LOG_05, *const LOG_06,
                                                                    *const LOG_07,
                                                                        *const LOG_09,
                                                                            *const LOG_10,
                                                                                *const LOG_11;
extern const struct rule *const RAE_01, *const RAE_02, *const RAE_03;
extern const struct rule *const GEN_01, *const GEN_02, *const GEN_03, *const GEN_04;
extern const struct rule *const RI_01, *const RI_02, *const RI_04, *const RI_06;
extern const struct rule *const AEN_01,
    *const AEN_02, *const AEN_03, *const AEN_04, *const AEN_05, *const AEN_06,
                                                                    *const AEN_07,
                                                                        *const AEN_08,
                                                                            *const AEN_09;
extern const struct rule *const TEL_01,
    *const TEL_02, *const TEL_03,
                       *const TEL_04,
                           *const TEL_05,
                               *const TEL_06,
                                   *const TEL_07,
                                       *const TEL_08,
                                           *const TEL_09,
                                               *const TEL_10,
                                                   *const TEL_11,
                                                       *const TEL_12,
                                                           *const TEL_13,
                                                               *const TEL_14,
                                                                   *const TEL_15,
                                                                       *const TEL_16,
                                                                           *const TEL_17,
                                                                               *const TEL_18,
                                                                                   *const TEL_19;
extern const struct rule *const DA4_01,
    *const DA4_02, *const DA4_03, *const DA4_04, *const DA4_05, *const DA4_06;
extern const struct rule *const HBS_01, *const HBS_02, *const HBS_03, *const HBS_04;
extern const struct rule *const ERR_01,
    *const ERR_02, *const ERR_03, *const ERR_04, *const ERR_05,
                                                     *const ERR_06,
                                                         *const ERR_07,
                                                             *const ERR_08,
                                                                 *const ERR_09,
                                                                     *const ERR_10,
                                                                         *const ERR_11,
                                                                             *const ERR_12;
extern const struct rule *const TLER_01, *const TLER_02, *const TLER_04;
extern const struct rule *const VWC_01,
    *const VWC_02, *const VWC_03, *const VWC_04, *const VWC_05, *const VWC_06, *const VWC_07,
                                                                                   *const VWC_11;
extern const struct rule *const ALLOC_01, *const ALLOC_03, *const OCP_01;
