/* NVMe/TCP framing, on the controller's side. */
#include "lib/util/crc32c.h"
#include "refdrive/target/target.h"

#include <ctype.h>
#include <stdlib.h>

enum pdu_type {
    IC_REQUEST,
    IC_RESPONSE,
    HOST_TERMINATE,
    TERMINATE,
    CAPSULE,
    RESPONSE,
    HOST_DATA,
    DATA,
    R2T = 9
};
enum { HAS_HEADER_DIGEST = 1, HAS_DATA_DIGEST = 2, LAST_PDU = 4, DIGEST = 4 };
enum fatal_status { BAD_HEADER = 1, BAD_SEQUENCE, BAD_HEADER_DIGEST, OUT_OF_RANGE };

struct common {
    uint8_t type, flags, hlen, pdo;
    __le32 plen;
};

struct initialise {
    struct common common;
    __le16 pfv;
    uint8_t pda, dgst;
    __le32 limit; /* MAXR2T or MAXH2CDATA */
    uint8_t reserved[112];
};

struct capsule {
    struct common common;
    uint8_t opcode, flags;
    __le16 cid;
    __le32 nsid;
    uint8_t unused[16];
    __le64 sgl_address;
    __le32 sgl_length;
    uint8_t sgl_reserved[3], sgl_type;
    __le32 cdw[6];
};

struct response {
    struct common common;
    __le32 dw0, dw1;
    __le16 sqhd, sqid, cid, status;
};

/* H2CData, C2HData and R2T. */
struct transfer {
    struct common common;
    __le16 cid, tag;
    __le32 offset, length, reserved;
};

static void send_pdu(struct target *t, struct link *link, const void *header, size_t hlen,
                     const uint8_t *data, uint32_t length)
{
    uint8_t head[256] = {0};
    struct common common;
    memcpy(head, header, hlen);
    memcpy(&common, head, sizeof common);
    const bool plain = common.type == IC_RESPONSE || common.type == TERMINATE;
    const bool header_digest = link->header_digest && !plain;
    const bool data_digest = link->data_digest && length;
    size_t size = hlen + (header_digest ? DIGEST : 0);
    if (length)
        size = (size + link->host_alignment - 1) / link->host_alignment * link->host_alignment;

    common.flags |= (header_digest ? HAS_HEADER_DIGEST : 0) | (data_digest ? HAS_DATA_DIGEST : 0);
    common.hlen = (uint8_t)hlen;
    common.pdo = length ? (uint8_t)size : 0;
    if (!common.plen)
        common.plen = htole32((uint32_t)size + length + (data_digest ? DIGEST : 0));
    memcpy(head, &common, sizeof common);
    __le32 digest = htole32(header_digest ? crc32c(0, head, hlen) : 0);
    memcpy(head + hlen, &digest, sizeof digest);
    digest = htole32(data_digest ? crc32c(0, data, length) : 0);

    const struct iovec parts[] = {
        {head, size}, {(void *)data, length}, {&digest, data_digest ? DIGEST : 0}};
    if (!link->closing && !t->send(link, parts, COUNT_OF(parts)))
        link->closing = true;
}

static void terminate(struct target *t, struct link *link, enum fatal_status status)
{
    const struct transfer pdu = {.common.type = TERMINATE, .cid = htole16(status)};
    send_pdu(t, link, &pdu, sizeof pdu, NULL, 0);
    link->closing = true;
}

void send_completion(struct target *t, struct link *link, const struct ref_command *c)
{
    const uint32_t piece = (uint32_t)t->drive->config.c2h / 4 * 4;
    if (c->mishap == REF_SENDS_HUGE_PDU) {
        const struct transfer pdu = {{.type = DATA, .plen = htole32(UINT32_MAX - 3)},
                                     .cid = htole16(c->cid),
                                     .length = htole32(UINT32_MAX - 27)};
        send_pdu(t, link, &pdu, sizeof pdu, t->scratch, 64);
    }
    link->closing |= c->mishap == REF_DROPS_LINK;
    if (c->mishap != REF_ANSWERS)
        return;
    for (uint32_t sent = 0; sent < c->returned; sent += piece) {
        const uint32_t length = (uint32_t)min64(piece, c->returned - sent);
        const struct transfer pdu = {
            {.type = DATA, .flags = sent + length == c->returned ? LAST_PDU : 0},
            .cid = htole16(c->cid),
            .offset = htole32(sent),
            .length = htole32(length)};
        send_pdu(t, link, &pdu, sizeof pdu, c->data + sent, length);
    }
    const struct response pdu = {{.type = RESPONSE},
                                 .dw0 = htole32(c->dw0),
                                 .dw1 = htole32(c->dw1),
                                 .sqhd = htole16(link->head),
                                 .sqid = htole16(link->qid),
                                 .cid = htole16(c->cid),
                                 .status = htole16((uint16_t)(c->status << 1))};
    send_pdu(t, link, &pdu, sizeof pdu, NULL, 0);
}

/* Gives the command a buffer of its own. */
static struct held *hold(struct target *t, struct link *link, const struct ref_command *c)
{
    for (struct held *held = link->held; held < link->held + MOST_HELD; held++) {
        if (held->in_use)
            continue;
        *held = (struct held){.in_use = true, .command = *c};
        held->command.data = xcalloc(1, (size_t)c->length + REF_SLACK);
        return held;
    }
    terminate(t, link, BAD_SEQUENCE);
    return NULL;
}

static void let_go(struct held *held)
{
    free(held->command.data);
    *held = (struct held){0};
}

void complete_or_hold(struct target *t, struct link *link, const struct ref_command *c)
{
    struct held *held = c->delay ? hold(t, link, c) : NULL;
    if (held) {
        memcpy(held->command.data, c->data, c->returned);
        held->due = t->now + c->delay;
    } else {
        send_completion(t, link, c);
    }
}

static void request_data(struct target *t, struct link *link, struct held *held)
{
    const uint32_t length =
        (uint32_t)min64(held->command.length - held->requested, t->drive->config.r2t / 4 * 4);
    const struct transfer pdu = {{.type = R2T},
                                 .cid = htole16(held->command.cid),
                                 .tag = htole16((uint16_t)(held - link->held)),
                                 .offset = htole32(held->requested),
                                 .length = htole32(length)};
    held->requested += length;
    send_pdu(t, link, &pdu, sizeof pdu, NULL, 0);
}

static void take_initialise(struct target *t, struct link *link, const uint8_t *bytes)
{
    struct initialise pdu;
    memcpy(&pdu, bytes, sizeof pdu);
    if (pdu.pfv || pdu.pda > 31) {
        terminate(t, link, BAD_HEADER);
        return;
    }
    link->initialised = true;
    link->host_alignment = (pdu.pda + 1U) * 4;
    link->header_digest = pdu.dgst & HAS_HEADER_DIGEST;
    link->data_digest = pdu.dgst & HAS_DATA_DIGEST;
    pdu = (struct initialise){{.type = IC_RESPONSE},
                              .pda = (uint8_t)t->drive->config.cpda,
                              .dgst = pdu.dgst & 3,
                              .limit = htole32((uint32_t)t->drive->config.maxh2cdata)};
    send_pdu(t, link, &pdu, sizeof pdu, NULL, 0);
}

static void take_capsule(struct target *t, struct link *link, const uint8_t *bytes,
                         const uint8_t *data, uint32_t length)
{
    enum { IN_CAPSULE = 0x01, ADMIN_CAPSULE = 8192 };
    struct capsule pdu;
    memcpy(&pdu, bytes, sizeof pdu);
    struct ref_command c = {.sqid = link->qid,
                            .cid = le16toh(pdu.cid),
                            .opcode = pdu.opcode,
                            .psdt = 1,
                            .nsid = le32toh(pdu.nsid),
                            .cdw10 = le32toh(pdu.cdw[0]),
                            .cdw11 = le32toh(pdu.cdw[1]),
                            .cdw12 = le32toh(pdu.cdw[2]),
                            .cdw13 = le32toh(pdu.cdw[3]),
                            .data = t->scratch,
                            .length = le32toh(pdu.sgl_length)};
    const bool inline_data = pdu.sgl_type == IN_CAPSULE && c.length;
    const uint64_t capsule_limit = link->qid ? t->drive->config.capsule : ADMIN_CAPSULE;
    link->head = (uint16_t)((link->head + 1U) % (link->entries ? link->entries : 32U));

    if (c.length > t->largest_transfer)
        refuse(&c, NVME_SC_INVALID_FIELD, AT_DPTR);
    else if (inline_data && (pdu.sgl_address || c.length > length || length > capsule_limit))
        refuse(&c, NVME_SC_SGL_INVALID_DATA, AT_DPTR);
    if (c.status) {
        send_completion(t, link, &c);
        return;
    }
    const uint8_t direction = c.opcode == nvme_admin_fabrics ? (uint8_t)c.nsid : c.opcode;
    if (inline_data || !c.length || !(direction & 1)) {
        memcpy(t->scratch, data, inline_data ? c.length : 0);
        start_command(t, link, &c);
        return;
    }
    struct held *held = hold(t, link, &c);
    if (held)
        request_data(t, link, held);
}

static void take_data(struct target *t, struct link *link, const uint8_t *bytes,
                      const uint8_t *data, uint32_t length)
{
    struct transfer pdu;
    memcpy(&pdu, bytes, sizeof pdu);
    struct held *held = &link->held[le16toh(pdu.tag) % MOST_HELD];
    if (!held->in_use || held->due || held->command.cid != le16toh(pdu.cid) ||
        le32toh(pdu.offset) != held->received || le32toh(pdu.length) != length ||
        length > held->requested - held->received || length > t->drive->config.maxh2cdata) {
        terminate(t, link, OUT_OF_RANGE);
        return;
    }
    memcpy(held->command.data + held->received, data, length);
    held->received += length;
    if (held->received == held->command.length) {
        start_command(t, link, &held->command);
        let_go(held);
    } else if (held->received == held->requested) {
        request_data(t, link, held);
    }
}

static bool digest_matches(const uint8_t *bytes, size_t length)
{
    __le32 digest;
    memcpy(&digest, bytes + length, sizeof digest);
    return le32toh(digest) == crc32c(0, bytes, length);
}

static void take_pdu(struct target *t, struct link *link, const struct common *common,
                     const uint8_t *bytes)
{
    const uint32_t plen = le32toh(common->plen);
    const size_t hlen = common->type == CAPSULE ? sizeof(struct capsule) : sizeof(struct transfer);
    const size_t head = hlen + (link->header_digest ? DIGEST : 0);
    const bool has_data = plen > head;
    const size_t tail = has_data && link->data_digest ? DIGEST : 0;
    const size_t start = has_data ? common->pdo : head;
    const uint64_t alignment = (t->drive->config.cpda + 1) * 4;

    if (!link->initialised && common->type == IC_REQUEST && plen == sizeof(struct initialise))
        take_initialise(t, link, bytes);
    else if (!link->initialised || (common->type != CAPSULE && common->type != HOST_DATA))
        terminate(t, link, BAD_SEQUENCE);
    else if (common->hlen != hlen || start < head || start + tail > plen ||
             (has_data && start % alignment))
        terminate(t, link, BAD_HEADER);
    else if ((link->header_digest && !digest_matches(bytes, hlen)) ||
             (tail && !digest_matches(bytes + start, plen - start - tail)))
        terminate(t, link, BAD_HEADER_DIGEST);
    else
        (common->type == CAPSULE ? take_capsule : take_data)(t, link, bytes, bytes + start,
                                                             (uint32_t)(plen - start - tail));
}

/* A host's first byte is 0, so a letter can only begin a control line. */
static bool is_control(struct target *t, struct link *link)
{
    if (link->initialised || !link->input_length || !isalpha(link->input[0]))
        return false;
    uint8_t *end = memchr(link->input, '\n', link->input_length);
    if (end) {
        *end = '\0';
        handle_control(t, link, (char *)link->input);
    }
    link->closing |= end || link->input_length > 256;
    return true;
}

void target_receive(struct target *t, struct link *link)
{
    size_t used = 0;
    struct common common;
    if (is_control(t, link))
        return;
    while (!link->closing && link->input_length - used >= sizeof common) {
        memcpy(&common, link->input + used, sizeof common);
        const uint32_t plen = le32toh(common.plen);
        if (plen < sizeof(struct transfer) || plen > t->largest_pdu)
            terminate(t, link, BAD_HEADER);
        if (link->closing || link->input_length - used < plen)
            break;
        take_pdu(t, link, &common, link->input + used);
        used += plen;
    }
    memmove(link->input, link->input + used, link->input_length -= used);
    post_events(t);
}

uint64_t send_due_completions(struct target *t, struct link *link)
{
    uint64_t next = REF_NEVER;
    for (struct held *held = link->held; held < link->held + MOST_HELD; held++) {
        if (held->due && held->due <= t->now) {
            send_completion(t, link, &held->command);
            let_go(held);
        }
        next = held->due ? min64(next, held->due) : next;
    }
    return next;
}
