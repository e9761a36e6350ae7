#include "lib/undo/features.h"

#include "lib/nvme/buffer.h"
#include "lib/undo/patience.h"
#include "lib/util/bytes.h"

enum { FID_TIMESTAMP = 0x0e, FIRST_VENDOR_FID = 0xc0, SENSORS = 9 };

struct feature_form {
    uint8_t fid;
    uint16_t length; /* of its data */
    bool per_namespace;
    bool only_named; /* a Set of what Get returned would not, or not safely, put it back */
};

/*
 * Base 2.2 Figure 386. Queues, interrupt vectors, the host memory buffer, the keep-alive timer and
 * the host identifier are left out: the host's driver sets those up at each start. So are features
 * that no reset changes.
 */
static const struct feature_form forms[] = {
    {.fid = 0x01}, /* Arbitration */
    {.fid = 0x02}, /* Power Management */
    {.fid = FID_TEMPERATURE},
    {.fid = FID_ERROR_RECOVERY, .per_namespace = true},
    {.fid = FID_WRITE_CACHE},
    {.fid = 0x08}, /* Interrupt Coalescing */
    {.fid = 0x0a}, /* Write Atomicity Normal */
    {.fid = FID_EVENTS},
    {.fid = 0x0c, .length = 256}, /* Autonomous Power State Transition */
    {.fid = FID_TIMESTAMP, .length = 8, .only_named = true},
    {.fid = 0x10},                                    /* Host Controlled Thermal Management */
    {.fid = 0x11},                                    /* Non-Operational Power State Config */
    {.fid = 0x12, .only_named = true},                /* Read Recovery Level Config */
    {.fid = 0x13, .length = 512, .only_named = true}, /* Predictable Latency Mode Config */
    {.fid = FID_LBA_STATUS},
    {.fid = FID_HOST_BEHAVIOR, .length = HOST_BEHAVIOR_SIZE},
    {.fid = 0x17},                                            /* Sanitize Config */
    {.fid = 0x80},                                            /* Software Progress Marker */
    {.fid = 0x82, .per_namespace = true},                     /* Reservation Notification Mask */
    {.fid = 0x84, .per_namespace = true, .only_named = true}, /* Namespace Write Protection */
};

static struct feature_form form_of(uint8_t fid)
{
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (forms[i].fid == fid)
            return forms[i];
    /* Nobody knows whether a vendor's feature has data, so it gets room for some. */
    return (struct feature_form){.fid = fid, .length = IDENTIFY_SIZE, .only_named = true};
}

static struct command command_for(enum admin_opcode opcode, const struct record *r, uint8_t *data)
{
    const struct feature_form form = form_of((uint8_t)r->a);
    return (struct command){.opcode = (uint8_t)opcode,
                            .nsid = form.per_namespace ? r->nsid : 0,
                            .cdw10 = form.fid,
                            .cdw11 = (uint32_t)(r->a >> 32),
                            .data = form.length ? data : NULL,
                            .data_length = form.length};
}

/* Fills in the record's value, and `data`. */
static bool read_feature(struct session *s, struct record *r, uint8_t *data)
{
    const struct command get = command_for(ADMIN_GET_FEATURES, r, data);
    struct completion done;
    buffer_fill(data, 0, IDENTIFY_SIZE);
    if (session_submit(s, &get, &done) != DELIVERED)
        return false;
    const bool missing = get.data_length && selector_of(&get) < FIRST_VENDOR_FID &&
                         buffer_untouched(data, get.data_length - 8, get.data_length);
    if (selector_of(&get) == FID_TIMESTAMP) /* it runs on, but its origin shows that it was lost */
        memset(data, 0, 6);
    r->b = done.dw0;
    r->length = get.data_length;
    return (done.status == STATUS_SUCCESS && !missing) ||
           failed(&s->error, "feature %02Xh cannot be read (status %03Xh)", selector_of(&get),
                  done.status);
}

static enum saving save(struct undo *undo, uint8_t fid, uint32_t selector, uint32_t nsid)
{
    struct record r = {.type = RECORD_FEATURE,
                       .nsid = form_of(fid).per_namespace ? nsid : 0,
                       .a = (uint64_t)selector << 32 | fid};
    for (size_t i = undo->first_open; i < undo->journal.count; i++) {
        const struct record *old = &undo->journal.records[i];
        if (old->type == r.type && old->a == r.a && old->nsid == r.nsid)
            return SAVED;
    }
    SCOPED_POINTER uint8_t *data = buffer_new(IDENTIFY_SIZE);
    enum saving saving = CANNOT_SAVE;
    if (read_feature(undo->session, &r, data))
        saving = undo_add(undo, r, data) ? SAVED : MUST_STOP;
    return saving;
}

enum saving undo_save_feature(struct undo *undo, const struct command *set)
{
    const uint32_t threshold = 0x3f << 16; /* THSEL and TMPSEL */
    const uint8_t fid = selector_of(set);
    const enum saving saving =
        save(undo, fid, fid == FID_TEMPERATURE ? set->cdw11 & threshold : 0, set->nsid);
    return saving == SAVED ? undo_commit(undo) : saving;
}

/* Log 12h spares the drive the refusals, and is the only safe way to a vendor's features. */
static void list_features(struct undo *undo)
{
    enum { LOG_SIZE = 1024 };
    struct session *s = undo->session;
    SCOPED_POINTER uint8_t *log = buffer_new(LOG_SIZE);
    const struct command get = cmd_get_log(LID_FEATURE_EFFECTS, LOG_RELEASE, 0, log, LOG_SIZE);
    const bool listed = s->controller.ver >= NVME_VERSION(2, 0) && session_succeeds(s, &get) &&
                        !buffer_untouched(log, LOG_SIZE - 8, LOG_SIZE);
    for (size_t fid = 0; fid < COUNT_OF(undo->lacks_feature); fid++)
        undo->lacks_feature[fid] = listed ? !(log[4 * fid] & 1) : fid >= FIRST_VENDOR_FID;
    /* The cases change these, so a faulty list must not hide them. */
    const uint8_t tested[] = {FID_ERROR_RECOVERY, FID_WRITE_CACHE, FID_EVENTS, FID_LBA_STATUS,
                              FID_HOST_BEHAVIOR};
    for (size_t i = 0; i < COUNT_OF(tested); i++)
        undo->lacks_feature[tested[i]] = false;
    undo->features_listed = true;
}

/* Over and under, for the composite temperature and for each sensor that the health log shows. */
static enum saving save_thresholds(struct undo *undo)
{
    enum { HEALTH_SIZE = 512, AT_SENSORS = 198 };
    SCOPED_POINTER uint8_t *log = buffer_new(HEALTH_SIZE);
    const struct command get = cmd_get_log(LID_HEALTH, LOG_RAE, 0, log, HEALTH_SIZE);
    enum saving saving = save(undo, FID_TEMPERATURE, 0, 0);
    if (saving != SAVED || save(undo, FID_TEMPERATURE, 1 << 20, 0) == MUST_STOP)
        return saving == SAVED ? MUST_STOP : saving;
    if (undo->lacks_sensors || undo->session->link_lost)
        return undo->lacks_sensors ? SAVED : CANNOT_SAVE;
    /* Some drives hang when they are asked about a sensor. */
    undo->lacks_sensors = !session_succeeds(undo->session, &get) || buffer_untouched(log, 200, 216);
    for (size_t i = 2; !undo->lacks_sensors && i < 2 * SENSORS; i++) {
        if (get16(log + AT_SENSORS + i / 2 * 2))
            saving = save(undo, FID_TEMPERATURE, (uint32_t)(i % 2 << 20 | i / 2 << 16), 0);
        undo->lacks_sensors = saving != SAVED;
    }
    return saving == MUST_STOP ? saving : SAVED;
}

static enum saving save_everywhere(struct undo *undo, uint8_t fid)
{
    const struct session *s = undo->session;
    if (fid == FID_TEMPERATURE)
        return save_thresholds(undo);
    if (!form_of(fid).per_namespace)
        return save(undo, fid, 0, 0);
    enum saving saving = CANNOT_SAVE;
    for (size_t i = 0; saving != MUST_STOP && i < s->active_count; i++) {
        const enum saving one = save(undo, fid, 0, s->active[i]);
        saving = one == CANNOT_SAVE ? saving : one;
    }
    return saving;
}

static bool save_if_there(struct undo *undo, uint8_t fid)
{
    const struct session *s = undo->session;
    if (undo->lacks_feature[fid] || s->link_lost)
        return true;
    const enum saving saving = save_everywhere(undo, fid);
    /* Each refusal may be a logged error, and each hang costs a case, so neither is risked twice.
     */
    undo->lacks_feature[fid] = saving == CANNOT_SAVE && (session_was_refused(s) || s->link_lost);
    if (s->link_lost)
        undo_note(undo,
                  "the drive does not answer one read of feature %02Xh, so a restart may "
                  "change that value unseen",
                  fid);
    return saving != MUST_STOP;
}

enum saving undo_save_all_features(struct undo *undo)
{
    bool ok = true;
    if (!undo->features_listed)
        list_features(undo);
    for (size_t i = 0; ok && i < COUNT_OF(forms); i++)
        ok = save_if_there(undo, forms[i].fid);
    for (unsigned fid = FIRST_VENDOR_FID; ok && fid <= UINT8_MAX; fid++)
        ok = save_if_there(undo, (uint8_t)fid);
    return ok ? undo_commit(undo) : MUST_STOP;
}

static bool is_as_saved(struct session *s, const struct record *saved, const uint8_t *saved_data,
                        struct record *now)
{
    SCOPED_POINTER uint8_t *data = buffer_new(IDENTIFY_SIZE);
    *now = *saved;
    return read_feature(s, now, data) && !memcmp(data, saved_data, saved->length) &&
           (now->b == saved->b || (uint8_t)saved->a == FID_HOST_BEHAVIOR);
}

static void name_change(struct undo *undo, const struct record *saved, const struct record *now,
                        enum outcome outcome)
{
    const struct feature_form form = form_of((uint8_t)saved->a);
    SCOPED(text_free) struct text name = {0};
    text_add(&name, "feature %02Xh", form.fid);
    if (form.per_namespace)
        text_add(&name, " of namespace %u", saved->nsid);
    if (now->b != saved->b)
        text_add(&name, " (%08" PRIX64 "h before, %08" PRIX64 "h now)", saved->b, now->b);
    if (form.only_named)
        undo_note(undo, "a restart has changed %s, which the suite cannot set again",
                  text_of(&name));
    else if (outcome == HOST_OBJECTS)
        undo_note(undo, "the kernel keeps %s to itself, so it stays as the driver has set it",
                  text_of(&name));
    else
        undo_note(undo, "the drive would not take back its old value of %s", text_of(&name));
}

static bool put_back(struct undo *undo, const struct record *saved, uint8_t *data)
{
    struct session *s = undo->session;
    struct record now;
    struct completion done;
    enum outcome outcome = DELIVERED;
    if (is_as_saved(s, saved, data, &now))
        return true;
    if (!form_of((uint8_t)saved->a).only_named) {
        struct command set = command_for(ADMIN_SET_FEATURES, saved, data);
        set.cdw11 |= selector_of(&set) == FID_HOST_BEHAVIOR ? 0 : (uint32_t)saved->b;
        struct patience patience = {0};
        do
            outcome = session_submit(s, &set, &done);
        while (outcome == DELIVERED && !done.dnr && worth_retrying(s, &patience));
        if (outcome != DELIVERED && outcome != HOST_OBJECTS)
            return false;
    }
    /* Trying again later would not help, so this is reported and the journal may go. */
    if (!is_as_saved(s, saved, data, &now) && !s->link_lost)
        name_change(undo, saved, &now, outcome);
    return true;
}

bool restore_feature(struct undo *undo, const struct record *record)
{
    SCOPED_POINTER uint8_t *data = buffer_new(IDENTIFY_SIZE);
    return journal_read(&undo->journal, record, data, &undo->session->error) &&
           put_back(undo, record, data);
}

bool make_durable(struct undo *undo)
{
    struct session *s = undo->session;
    const struct command flush = cmd_flush(s->ns.nsid);
    const struct command get = cmd_get_feature(FID_WRITE_CACHE, SELECT_CURRENT, 0, NULL);
    const struct command off = cmd_set_feature(FID_WRITE_CACHE, 0, 0, NULL);
    const struct command on = cmd_set_feature(FID_WRITE_CACHE, 1, 0, NULL);
    struct completion done;
    struct patience patience = {0};
    do
        if (session_submit(s, &flush, &done) != DELIVERED)
            return false;
    while (!undo->refuses_flush && worth_retrying(s, &patience));
    undo->refuses_flush = done.status;
    if (!s->controller.write_cache || undo->cache_is_fixed)
        return true;
    /* Each refusal may be a logged error, so none is provoked twice. */
    undo->cache_is_fixed = session_submit(s, &get, &done) != DELIVERED || done.status;
    if (!undo->cache_is_fixed && done.dw0 & 1 && undo_save_feature(undo, &off) == SAVED)
        undo->cache_is_fixed = !session_succeeds(s, &off) || !session_succeeds(s, &on);
    return !s->link_lost;
}
