/* What a host can know of log 0Eh and of feature 15h. */
#pragma once

#include "suites/common/check.h"

struct log_knowledge {
    enum answer frozen;
    uint64_t taken_at; /* the page that a read returns is no older; 0 if nobody knows */
    /* Of the frozen page, and since it was frozen. */
    uint64_t length;
    bool seen_whole;
    bool went_bad;
    bool was_repaired;
    bool outdated; /* the next page may show more */

    bool releases_unfrozen; /* the last read did */
    bool stands_still;      /* LSGC has not moved since blocks last went bad */
    bool missed_change;     /* blocks went bad while it was frozen */
    bool has_lsgc;
    uint16_t lsgc;
    bool restarted; /* since LSGC was read */
    uint32_t lslplen;
    uint16_t page_lsgc;
    bool advises_scan; /* in the last whole page */
    bool may_advise_scan;
    bool scan_released; /* and nothing has gone bad since */
    bool scan_gone_before_reset;
    bool scan_gone; /* a page has shown that */
    bool behind;    /* the last read did not show all that it should come to show */
    uint64_t changed_at;
};

/* What outlasts a case. */
struct log_history {
    bool log_shows; /* it has led to new blocks */
    bool log_keeps; /* and not by an element that a release takes away */
    bool was_frozen;
    bool pieces_agree; /* one at an offset has matched the frozen page */
    uint32_t freezes;
    struct {
        uint32_t freeze, value;
    } frozen[MOST_LBA_LOG / 4];
};

struct interval_knowledge {
    bool has_lsipi, has_lsiri, lsiri_was_set, lsipi_was_sent, was_reset;
    uint16_t lsipi, lsiri;
    uint16_t lasting[3]; /* the first LSIRI seen, the saved one and the default */
};

void judge_lba_log(struct oracle *o, const struct command *c, const struct completion *done);
/* With those that were healthy until now MARKED, if `went_bad`. */
void log_blocks_changed(struct oracle *o, bool went_bad, bool may_track_more);
void log_restart(struct oracle *o, enum restart_kind kind);
uint64_t log_due(const struct oracle *o);
/* False unless the whole page is there and can be walked. */
bool judge_page_form(struct oracle *o, const struct lba_log *log, bool assembled);
void note_namespace(struct oracle *o, const struct command *identify);

void judge_intervals(struct oracle *o, const struct command *c, enum select select,
                     const struct completion *done);
void intervals_restart(struct oracle *o);
/* The longest that the drive may take for its log or its alert, without the grace time. */
uint64_t longest_interval(const struct oracle *o);
