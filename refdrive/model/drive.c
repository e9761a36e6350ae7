/* The controller's life: creation, dispatch, resets, power, events and injected faults. */
#include "refdrive/model/drive.h"

#include "lib/util/crc32c.h"

#include <stdio.h>
#include <stdlib.h>

static void wear(struct drive *d, struct volume *ns)
{
    const uint64_t runs = min64(d->config.worn, ns->nsze / 8);
    for (uint64_t i = 0; i < runs; i++) {
        const uint64_t slot = ns->nsze / runs;
        const uint64_t dice = scramble(scramble(d->config.seed) ^ ns->nsid << 24 ^ i);
        const uint64_t count = min64(1 + dice % 24, slot / 2);
        const uint64_t first = i * slot + (dice >> 16) % (slot - count);
        const uint32_t kinds[] = {TRACKED, TRACKED | UNCORRECTABLE, TRACKED, 0};
        marks_append(&ns->marks, (struct mark){first, first + count,
                                               UNREADABLE | FINDABLE | kinds[dice >> 8 & 3], 0});
    }
}

static void lose_at_stride(struct volume *ns, uint64_t stride)
{
    for (uint64_t i = 1; stride && i <= 65536 && i * stride <= ns->nsze; i++)
        marks_put(&ns->marks, (struct mark){i * stride - 1, i * stride, UNREADABLE, 0});
}

static void build(struct drive *d)
{
    /* NSID 3 is left inactive. */
    const uint32_t nsids[NAMESPACES] = {1, 2, 4};
    const uint64_t sizes[NAMESPACES] = {d->config.nsze, d->config.second_nsze, 1 << 16};
    const uint64_t lbads[NAMESPACES] = {d->config.lbads,
                                        d->config.second_lbads ? max64(d->config.second_lbads, 9)
                                                               : d->config.lbads,
                                        d->config.lbads};
    if (d->nqn[0] && !d->config.extended)
        d->config.ms = 0;
    for (size_t i = 0; i < min64(d->config.namespaces, NAMESPACES); i++) {
        struct volume *ns = &d->namespaces[i];
        *ns = (struct volume){.nsid = nsids[i], .nsze = sizes[i]};
        ns->media = (struct media){
            .seed = scramble(ns->nsid), .block_size = 1U << lbads[i], .ms = (uint32_t)d->config.ms};
    }
    wear(d, &d->namespaces[0]);
    lose_at_stride(&d->namespaces[0], d->config.bad_every);
    marks_append(&d->namespaces[0].holes, (struct mark){d->config.written, d->config.nsze, 1, 0});
    d->cntlid = 1;
    d->power_cycles = d->config.power_cycles;
    d->unsafe_shutdowns = d->config.power_cycles / 4;
    d->features = default_features(d);
    reach_moment(d, AFTER_CREATION);

    rebuild_log(d);
    d->log.lsgc = (uint16_t)d->config.lsgc;
    d->log.page->lsgc = htole16(d->log.lsgc);
    d->log.news = false;

    d->features.behavior.etdas = 1; /* as some earlier host had it */
    if (d->config.old_capture && (d->config.lpa & NVME_CTRL_LPA_TELEMETRY))
        capture_on_own(d);
    d->features.behavior.etdas = 0;
    d->host_capture.generation = d->own_capture.generation = (uint8_t)d->config.generation;
    start_error_log(d);
}

struct drive *ref_create(const char *names, const char *nqn, struct error *error)
{
    struct drive *d = xcalloc(1, sizeof *d);
    d->config = config_defaults();
    d->policy = (struct policy){heal, closest_lsiri, next_lsgc, alert_time, recovery_limit};
    snprintf(d->nqn, sizeof d->nqn, "%s", nqn ? nqn : "");
    if (!apply_names(d, names, error)) {
        free(d);
        return NULL;
    }
    build(d);
    return d;
}

bool ref_check_names(const char *names, struct error *error)
{
    struct drive *d = xcalloc(1, sizeof *d);
    bool ok = apply_names(d, names, error);
    free(d);
    return ok;
}

void ref_destroy(struct drive *d)
{
    for (size_t i = 0; i < NAMESPACES; i++) {
        media_free(&d->namespaces[i].media);
        marks_free(&d->namespaces[i].marks);
        marks_free(&d->namespaces[i].holes);
        marks_free(&d->namespaces[i].logged);
    }
    free(d->log.page);
    free(d);
}

void ref_default_serial(struct drive *d, uint64_t serial)
{
    d->config.serial = d->config.serial ? d->config.serial : serial;
}

struct volume *find_namespace(struct drive *d, uint32_t nsid)
{
    for (size_t i = 0; i < d->config.namespaces; i++)
        if (d->namespaces[i].nsid == nsid)
            return &d->namespaces[i];
    return NULL;
}

bool refuse(struct ref_command *c, uint16_t status, uint16_t location)
{
    c->status = status | NVME_SC_DNR;
    c->error_location = location;
    c->returned = 0;
    return true;
}

void reply_with(struct ref_command *c, const void *bytes, size_t size, uint64_t offset)
{
    size_t available = offset < size ? min64(size - offset, c->length) : 0;
    if (available)
        memcpy(c->data, (const uint8_t *)bytes + offset, available);
    if (available < c->length)
        memset(c->data + available, 0, c->length - available);
    c->returned = c->length;
}

void model_execute(struct drive *d, struct ref_command *c)
{
    c->status = NVME_SC_SUCCESS;
    if (c->length > UINT64_C(4096) << d->config.mdts)
        refuse(c, NVME_SC_INVALID_FIELD, AT_DPTR);
    else if (d->now < d->media_from && (c->sqid || c->opcode == nvme_admin_get_lba_status))
        c->status = NVME_SC_NS_NOT_READY;
    else if (c->sqid)
        execute_io(d, c);
    else if (c->opcode == nvme_admin_identify)
        identify(d, c);
    else if (c->opcode == nvme_admin_get_log_page)
        get_log_page(d, c);
    else if (c->opcode == nvme_admin_get_features)
        get_features(d, c);
    else if (c->opcode == nvme_admin_set_features)
        set_features(d, c);
    else if (c->opcode == nvme_admin_get_lba_status)
        get_lba_status_list(d, c);
    else if (c->opcode == nvme_admin_abort_cmd)
        c->dw0 = 1;                               /* not aborted */
    else if (c->opcode != nvme_admin_async_event) /* which the transport holds on to */
        refuse(c, NVME_SC_INVALID_OPCODE, AT_OPCODE);
}

void ref_execute(struct drive *d, struct ref_command *c)
{
    c->error_location = NOWHERE;
    if (d->vanished) {
        c->mishap = REF_DROPS_LINK;
        return;
    }
    d->last_io = c->sqid ? d->now : d->last_io;
    filtered_execute(d, c);
    const uint16_t unrecovered = NVME_SCT_MEDIA << NVME_SCT_SHIFT | NVME_SC_READ_ERROR;
    const bool more =
        d->config.more == 1 || (d->config.more == 3 && (c->status & 0x7ff) == unrecovered);
    if (c->status && more)
        c->status |= NVME_SC_MORE;
    if (c->status && (more || (d->config.more == 2 && c->sqid)))
        log_error(d, c);
    tend_log(d);
}

void ref_advance(struct drive *d, uint64_t now)
{
    d->now = now;
    if (d->config.drain && now - d->last_io >= d->config.drain * MILLISECOND)
        empty_cache(d);
    tend_log(d);
}

uint64_t ref_next_wake(const struct drive *d)
{
    return log_wake(d);
}

bool ref_take_event(struct drive *d, uint32_t *dw0)
{
    struct notice *notices[] = {&d->lba_alert, &d->telemetry_notice};
    if (d->config.masks_type &&
        (d->lba_alert.state == NOTICE_POSTED || d->telemetry_notice.state == NOTICE_POSTED))
        return false;
    for (size_t i = 0; i < COUNT_OF(notices); i++) {
        if (notices[i]->state == NOTICE_RAISED) {
            notices[i]->state = NOTICE_POSTED;
            *dw0 = notices[i]->dw0;
            return true;
        }
    }
    return false;
}

static void restart(struct drive *d)
{
    d->features = default_features(d);
    d->lba_alert.state = d->telemetry_notice.state = NOTICE_CLEAR;
    d->log.frozen = d->was_shut_down = false;
    d->log.interval_start = d->now;
}

void ref_reset(struct drive *d)
{
    reach_moment(d, BEFORE_RESET);
    restart(d);
    reach_moment(d, AFTER_RESET);
}

bool ref_attach(struct drive *d)
{
    if (d->vanished || d->now < d->answers_from)
        return false;
    if (!d->config.keep_features)
        restart(d);
    d->was_shut_down = false;
    reach_moment(d, AFTER_ATTACH);
    return true;
}

uint64_t ref_ready_time(const struct drive *d)
{
    return d->config.crto * 500 * MILLISECOND;
}

void empty_cache(struct drive *d)
{
    for (size_t i = 0; i < d->config.namespaces; i++)
        media_flush(&d->namespaces[i].media);
}

void lose_cache(struct drive *d)
{
    for (size_t i = 0; i < d->config.namespaces; i++)
        media_lose_cache(&d->namespaces[i].media);
}

void ref_shut_down(struct drive *d, bool abrupt)
{
    reach_moment(d, abrupt ? BEFORE_ABRUPT_SHUTDOWN : BEFORE_SHUTDOWN);
    empty_cache(d);
    d->was_shut_down = true;
}

static void cycle_power(struct drive *d)
{
    reach_moment(d, BEFORE_POWER_LOSS);
    lose_cache(d);
    if (d->config.power_cycles) {
        d->power_cycles++;
        d->unsafe_shutdowns += !d->was_shut_down;
    }
    d->answers_from = d->now + d->config.start_time * MILLISECOND;
    d->media_from = d->now + d->config.media_time * MILLISECOND;
    restart(d);
    d->vanished = false;
    d->host_capture = (struct capture){.generation = d->host_capture.generation};
    reach_moment(d, AFTER_POWER_ON);
}

static enum ref_injection damage(struct drive *d, const char *event, const uint64_t *n,
                                 size_t count)
{
    const bool slow = !strcmp(event, "slow-recovery");
    const bool failure = !strcmp(event, "component-failure");
    if (!slow && !failure && strcmp(event, "media-error") != 0)
        return REF_UNKNOWN_EVENT;
    struct volume *ns =
        count == 3U + slow && n[0] <= MOST_NSID ? find_namespace(d, (uint32_t)n[0]) : NULL;
    if (!ns || !n[2] || n[1] >= ns->nsze || n[2] > ns->nsze - n[1] || (slow && n[3] > UINT32_MAX))
        return REF_BAD_ARGUMENTS;

    if (slow) {
        marks_put(&ns->marks, (struct mark){n[1], n[1] + n[2], SLOW, (uint32_t)n[3]});
        log_outdated(d);
    } else {
        go_bad(d, ns, n[1], n[1] + n[2], failure ? TO_ANNOUNCE : TRACKED);
    }
    d->log.failure |= failure;
    reach_moment(d, AFTER_INJECTION);
    tend_log(d);
    return REF_INJECTED;
}

enum ref_injection ref_inject(struct drive *d, const char *event, const uint64_t *numbers,
                              size_t count)
{
    const bool power = !strcmp(event, "power-cycle");
    if (!power && strcmp(event, "telemetry-capture") != 0)
        return damage(d, event, numbers, count);
    if (count)
        return REF_BAD_ARGUMENTS;
    if (power)
        cycle_power(d);
    else
        capture_on_own(d);
    return REF_INJECTED;
}

struct ref_state ref_state(const struct drive *d)
{
    struct ref_state state = {.feature_crc = crc32c(0, &d->features, sizeof d->features),
                              .log_frozen = d->log.frozen};
    for (const struct volume *ns = d->namespaces; ns < d->namespaces + d->config.namespaces; ns++) {
        state.changed_blocks += ns->media.stored;
        for (size_t i = 0; i < ns->marks.count; i++) {
            const struct mark *m = &ns->marks.at[i];
            uint64_t count = m->flags & (UNREADABLE | SLOW) ? m->end - m->first : 0;
            state.bad_blocks += count;
            state.bad_block_sum += count * m->first + count * (count - 1) / 2;
        }
    }
    return state;
}
