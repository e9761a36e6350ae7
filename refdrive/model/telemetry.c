/* Telemetry logs 07h and 08h (TP 4079). Blocks are generated on demand, so size costs nothing. */
#include "refdrive/model/drive.h"

static bool area_4_in_use(const struct drive *d)
{
    return (d->config.lpa & LPA_DA4S) && d->features.behavior.etdas;
}

void take_capture(struct drive *d, struct capture *capture, unsigned areas)
{
    const struct config *config = &d->config;
    uint64_t area4 = config->lpa & LPA_DA4S ? config->area3 : 0;
    *capture = (struct capture){.last = {(uint32_t)config->area1, (uint32_t)config->area2,
                                         (uint32_t)config->area3,
                                         (uint32_t)(area_4_in_use(d) ? config->area4 : area4)},
                                .generation = (uint8_t)(capture->generation + 1),
                                .seed = scramble(++d->captures)};
    for (size_t area = areas; area < COUNT_OF(capture->last); area++)
        capture->last[area] = (uint32_t)min64(capture->last[area], capture->last[areas - 1]);
}

void capture_on_own(struct drive *d)
{
    const bool enabled = d->features.events & NVME_FEATURE_AENCFG_NOTICE_TELEMETRY_LOG;
    d->capture_waits = d->config.holds_capture && d->data_available;
    if (d->capture_waits)
        return;
    take_capture(d, &d->own_capture, 4);
    if (!d->data_available && enabled && d->telemetry_notice.state == NOTICE_CLEAR)
        d->telemetry_notice =
            (struct notice){NOTICE_RAISED, NVME_LOG_LID_TELEMETRY_CTRL << 16 |
                                               NVME_AER_NOTICE_TELEMETRY << 8 | NVME_AER_NOTICE};
    d->data_available = 1;
    reach_moment(d, AFTER_CAPTURE);
}

static void write_header(const struct drive *d, uint8_t lid, const struct capture *capture,
                         uint8_t *out)
{
    struct nvme_telemetry_log header = {
        .lpi = lid,
        .dalb1 = htole16((uint16_t)capture->last[0]),
        .dalb2 = htole16((uint16_t)capture->last[1]),
        .dalb3 = htole16((uint16_t)capture->last[2]),
        .dalb4 = htole32(capture->last[3]),
        .hostdgn = lid == NVME_LOG_LID_TELEMETRY_HOST ? capture->generation : 0,
        .ctrlavail = d->data_available,
        .ctrldgn = d->own_capture.generation,
    };
    memcpy(header.rsnident, &capture->seed, sizeof capture->seed);
    memcpy(out, &header, sizeof header);
    if (follows_2_1(d)) /* newer than libnvme's structure */
        out[lid == NVME_LOG_LID_TELEMETRY_HOST ? 380 : 381] = (uint8_t)d->config.scope;
}

void get_telemetry(struct drive *d, struct ref_command *c)
{
    const uint8_t lid = (uint8_t)c->cdw10;
    const size_t size = NVME_LOG_TELEM_BLOCK_SIZE;
    struct capture *capture =
        lid == NVME_LOG_LID_TELEMETRY_HOST ? &d->host_capture : &d->own_capture;
    if (c->length % size || log_offset(c) % size) {
        refuse(c, NVME_SC_INVALID_FIELD, c->length % size ? AT_CDW10 + 2 : AT_CDW12);
        return;
    }
    const unsigned mcda = d->config.mcdas && follows_2_1(d) ? c->cdw10 >> 9 & 7 : 0;
    if (lid == NVME_LOG_LID_TELEMETRY_HOST && (c->cdw10 >> 8 & NVME_LOG_TELEM_HOST_LSP_CREATE))
        take_capture(d, capture, mcda ? mcda : 4);

    const uint64_t last = max64(capture->last[2], area_4_in_use(d) ? capture->last[3] : 0);
    for (uint64_t at = 0, block = log_offset(c) / size; at < c->length; at += size, block++) {
        if (!block)
            write_header(d, lid, capture, c->data + at);
        else if (block <= last)
            generate(c->data + at, size, capture->seed + block);
        else
            memset(c->data + at, 0, size);
    }
    c->returned = c->length;
    if (lid == NVME_LOG_LID_TELEMETRY_CTRL && !retains_event(c)) {
        d->data_available = 0;
        d->telemetry_notice.state = NOTICE_CLEAR;
        if (d->capture_waits)
            capture_on_own(d);
    }
}
