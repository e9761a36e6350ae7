/* What a host can know of the two notices, and of feature 0Bh, which enables them. */
#pragma once

#include "suites/common/check.h"

/* The information, then the type, as Dword 0 has them. */
enum { NOTICE = 2, ALERT_KIND = 0x0500 | NOTICE, TELEMETRY_KIND = 0x0200 | NOTICE };

struct event_config {
    bool known;
    uint32_t value;
    uint32_t were_set; /* the bits that a Set has changed */
};

/* An event is sent once, and then masks every notice until its log is read with RAE 0. */
struct notice_knowledge {
    enum answer enabled;
    bool spent;          /* one has come since the last release */
    bool may_mask;       /* the same, or one that may be older than that release */
    bool unmasked;       /* for certain */
    bool unheard;        /* its cause arose with no request outstanding */
    unsigned in_transit; /* may have been on their way at a release, or when it was disabled */
    uint64_t in_transit_until;
};

struct alert_knowledge {
    struct notice_knowledge notice;
    uint64_t released_at; /* no later than the last read with RAE 0 */
    bool has_lsgc;        /* as of that read, and the log has not been frozen since */
    uint16_t lsgc;
    bool saw_lsgc;         /* `lsgc` is from a read since the last alert or release */
    bool damaged;          /* blocks went bad that such a read may not show */
    bool was_due;          /* at a release that may have left one in transit */
    struct extent failure; /* of a component since then, with the notice enabled */
    struct space *failed_in;
    bool failure_unreported; /* it may raise an alert at any time */
    bool failure_since_release;
    /* Which alerts are overdue, until a read of the log shows whether they were required. */
    bool late_for_blocks;
    struct extent late_for_failure;
    uint32_t late_nsid;
    uint32_t least_lsiri, most_lsiri; /* since the release */
};

/* A Set of feature 0Bh, or a Get of its current value. */
struct event_config_reply {
    bool set;
    uint16_t status;
    uint32_t value;   /* that was sent, or returned */
    uint32_t changed; /* the bits in which it differs from the last known value */
};
OCCASION(event_config_reply, struct event_config_reply);

struct arrival {
    uint32_t dw0;
    uint64_t time;
    bool may_be_old; /* sent before the last release, or before the notice was disabled */
};
OCCASION(alert_came, struct arrival);
OCCASION(telemetry_notice_came, struct arrival);
/* One had to come for a capture, and the grace time is over. */
OCCASION(telemetry_notice_missing, struct notice_knowledge);

/* An alert has come, or is overdue, for these causes. */
struct owed_alert {
    bool came;
    bool for_blocks;
    struct extent for_failure; /* of a component */
    uint32_t nsid;             /* of those blocks, if it is overdue */
    bool unheard;              /* a cause arose with no request outstanding */
};
OCCASION(alert_owed, struct owed_alert);

/* A wait for events has brought an alert that cannot be an old one, or its time has run out. */
OCCASION(listened, bool); /* whether it brought one */

/* No alert is due before that time. */
uint64_t soonest_alert(const struct alert_knowledge *a);
void events_begin(struct oracle *o);
void judge_event_config(struct oracle *o, bool set, uint32_t value, uint16_t status);
void notice_release(struct oracle *o, struct notice_knowledge *notice);
void notice_expect(struct oracle *o, uint64_t due);
/* `lsgc` is NULL unless the read showed it. */
void alert_log_read(struct oracle *o, bool released, const uint16_t *lsgc);
void alert_damage(struct oracle *o, enum damage kind, struct extent blocks);
void events_restart(struct oracle *o);
uint64_t event_due(const struct oracle *o, enum duty duty);

/* A drive with a threshold of tracked blocks may alert early, or again. */
static inline bool has_no_alert_threshold(const struct facts *facts)
{
    return facts->no_alert_threshold;
}
