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
    uint16_t lsgc_stride; /* the least that LSGC has been seen to advance by; or 0 */
    bool log_shows;       /* it has led to new blocks */
    bool log_keeps;       /* and not by an element that a release takes away */
    bool was_frozen;
    bool pieces_agree; /* a read at an offset has matched one from the start */
    uint32_t freezes;
    struct frozen_dword {
        uint32_t value;
        unsigned freeze : 31;
        bool only_at_offset : 1; /* no read from the start has shown it */
    } frozen[MOST_LBA_LOG / 4];
};

struct interval_knowledge {
    bool has_lsipi, has_lsiri, lsiri_was_set, lsipi_was_sent, was_reset;
    uint16_t lsipi, lsiri;
    uint16_t lasting[3]; /* the first LSIRI seen, the saved one and the default */
};

/* Any read of the log, even a refused one. */
OCCASION(log_read, struct answer_to);

/* A read of bytes whose value is known, or which have to be there. */
struct reread {
    bool same;
    struct error difference; /* if not: "expected ..., got ..." */
    bool is_piece;
    bool offset_works; /* it is 0, or the drive has been seen to heed one */
    /* Since the log was frozen. */
    bool went_bad;
    bool was_repaired;
};
OCCASION(log_reread, struct reread);

/* A header has shown LSGC. */
OCCASION(lsgc_read, uint16_t);

/* A page, or as much of it as was read. */
struct page {
    const struct lba_log *log;
    uint64_t stray_range; /* the offset of a descriptor after NLRD FFFFFFFFh, or 0 */
    bool overflows;       /* its elements take more than LSLPLEN, or than the drive returns */
    bool is_whole;        /* all of it is there and can be walked */
};
OCCASION(log_page, struct page);
/* Each one of a whole page. The present namespace is its own, if the case has worked there. */
OCCASION(log_element, struct log_element);

/* The ranges of a whole page cover blocks that those of the last did not. */
struct new_ranges {
    struct extent blocks;
    uint16_t lsgc;
};
OCCASION(new_ranges, struct new_ranges);

/* A whole page leads to bad blocks of the present namespace, or has had the time to. */
struct leads {
    struct extent missing; /* tracked blocks that it does not lead to */
    bool by_command;       /* all such blocks were written uncorrectable */
    bool stands_still;     /* the log has moved before a freeze, but LSGC has not for these */
    bool has_no_elements;
};
OCCASION(leads, struct leads);

/* A whole page, with the blocks in its ranges MARKED. */
struct advice {
    bool was_released; /* an element with RATYPE 10h, and the page has had the time to show that */
};
OCCASION(scan_advice, struct advice);

OCCASION(intervals_set, struct answer_to);
/* A Get of the current value. */
OCCASION(intervals_read, struct completion);

/* `assembled` if the host has read all that it can. */
struct page describe_page(const struct oracle *o, const struct lba_log *log, bool assembled);
/* The log, as the host has put it together from several reads. */
void oracle_page(struct oracle *o, const struct lba_log *log);
bool is_attached(const struct facts *facts, uint32_t nsid);
void judge_lba_log(struct oracle *o, const struct command *c, const struct completion *done);
/* With those that were healthy until now MARKED, if `went_bad`. */
void log_blocks_changed(struct oracle *o, bool went_bad, bool may_track_more);
void log_restart(struct oracle *o, enum restart_kind kind);
uint64_t log_due(const struct oracle *o);
void note_namespace(struct oracle *o, const struct command *identify);

void judge_intervals(struct oracle *o, const struct command *c, enum select select,
                     const struct completion *done);
/* Whether Dword 11 of a Set has another LSIPI than the drive's, as far as that is known. */
bool sends_other_lsipi(const struct oracle *o, uint32_t cdw11);
void intervals_restart(struct oracle *o);
/* The longest that the drive may take for its log or its alert, without the grace time. */
uint64_t longest_interval(const struct oracle *o);
