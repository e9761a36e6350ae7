#include "lib/nvme/describe.h"

#include "lib/nvme/error_log.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/status.h"
#include "lib/nvme/telemetry.h"
#include "lib/util/bytes.h"

enum { SHOWN = 8 }; /* descriptors or entries per reply */

uint32_t showable_length(const struct command *command, const struct completion *completion)
{
    if (command->queue != ADMIN_QUEUE || completion->status != STATUS_SUCCESS)
        return 0;
    /* Telemetry blocks are the controller's memory, which may hold user data. */
    uint8_t lid = selector_of(command);
    bool telemetry = is_admin(command, ADMIN_GET_LOG_PAGE) &&
                     (lid == LID_HOST_TELEMETRY || lid == LID_CONTROLLER_TELEMETRY);
    if (telemetry)
        return log_offset_of(command) ? 0 : (uint32_t)min64(command->data_length, TELEMETRY_BLOCK);
    return command->data_length;
}

const char *kind_of_data(const uint8_t *block, uint32_t size)
{
    if (all_zero(block, size))
        return "zeros";
    if (!memcmp(block, block + 1, size - 1))
        return "one byte value throughout";
    return memcmp(block, PATTERN_MARK, strlen(PATTERN_MARK)) != 0
               ? "data that does not begin as any write of the suite does"
               : "the suite's test data, but not that of this write, or not all of it";
}

const char *command_name(const struct command *c)
{
    static const char *const io[256] = {[IO_FLUSH] = "Flush",
                                        [IO_WRITE] = "Write",
                                        [IO_READ] = "Read",
                                        [IO_WRITE_UNCORRECTABLE] = "Write Uncorrectable",
                                        [IO_COMPARE] = "Compare",
                                        [IO_WRITE_ZEROES] = "Write Zeroes",
                                        [IO_DATASET_MANAGEMENT] = "Deallocate"};
    static const char *const admin[256] = {[ADMIN_GET_LOG_PAGE] = "Get Log Page",
                                           [ADMIN_IDENTIFY] = "Identify",
                                           [ADMIN_SET_FEATURES] = "Set Features",
                                           [ADMIN_GET_FEATURES] = "Get Features",
                                           [ADMIN_GET_LBA_STATUS] = "Get LBA Status"};
    const char *name = (c->queue == IO_QUEUE ? io : admin)[c->opcode];
    return name ? name : "other command";
}

static void describe_io(struct text *text, const struct command *c)
{
    static const char *const forms[] = {"", ", PSDT 00b", ", PSDT 10b"};
    if (c->opcode == IO_FLUSH) {
        text_add(text, "Flush, NSID %u", c->nsid);
        return;
    }
    text_add(text, "%s, NSID %u, blocks %" PRIu64 "-%" PRIu64 "%s%s%s", command_name(c), c->nsid,
             blocks_of(c).start, last_of(blocks_of(c)), c->cdw12 & IO_FUA ? ", FUA" : "",
             c->cdw12 & IO_LIMITED_RETRY ? ", LR" : "", forms[c->psdt]);
}

void describe_command(struct text *text, const struct command *c)
{
    static const char *const mcdas[] = {"",         ", MCDA 1", ", MCDA 2", ", MCDA 3",
                                        ", MCDA 4", ", MCDA 5", ", MCDA 6", ", MCDA 7"};
    if (c->queue == IO_QUEUE)
        describe_io(text, c);
    else if (c->opcode == ADMIN_IDENTIFY)
        text_add(text, "Identify, CNS %02Xh, NSID %u", selector_of(c), c->nsid);
    else if (c->opcode == ADMIN_GET_LOG_PAGE)
        text_add(text, "Get Log Page %02Xh, %u bytes at %" PRIu64 ", RAE %u%s%s", selector_of(c),
                 c->data_length, log_offset_of(c), c->cdw10 >> 15 & 1,
                 c->cdw10 & LOG_CREATE ? ", Create" : "", mcdas[c->cdw10 >> 9 & 7]);
    else if (c->opcode == ADMIN_GET_FEATURES)
        text_add(text, "Get Features %02Xh, SEL %u", selector_of(c), c->cdw10 >> 8 & 7);
    else if (c->opcode == ADMIN_SET_FEATURES)
        text_add(text, "Set Features %02Xh, CDW11 %08Xh", selector_of(c), c->cdw11);
    else if (c->opcode == ADMIN_GET_LBA_STATUS)
        text_add(text, "Get LBA Status, NSID %u, ATYPE %02Xh, SLBA %" PRIu64 ", RL %u, MNDW %u",
                 c->nsid, c->cdw13 >> 24, slba_of(c), c->cdw13 & 0xffff, c->cdw12);
    else
        text_add(text, "admin opcode %02Xh", c->opcode);
}

static void describe_list(struct text *text, const uint8_t *reply, uint32_t length)
{
    struct lba_list list = lba_list_parse(reply, length);
    text_add(text, "; NLSD %u, CMPC %Xh", list.nlsd, list.cmpc);
    for (uint32_t i = 0; i < list.count && i < SHOWN; i++) {
        struct descriptor d = descriptor_at(&list, i);
        text_add(text, " [DSLBA %" PRIu64 ", NLB %" PRIu64 ", status %02Xh]", d.blocks.start,
                 d.blocks.count - 1, d.status);
    }
    if (list.count > SHOWN)
        text_add(text, " ...");
}

static void describe_lba_log(struct text *text, const uint8_t *reply, uint32_t length)
{
    struct lba_log log = lba_log_parse(reply, length);
    text_add(text, "; LSLPLEN %u, NLSLNE %u, ESTULB %u, LSGC %u", log.lslplen, log.nlslne,
             log.estulb, log.lsgc);
    for (struct log_element e = {0}; next_element(&log, &e) && e.index < SHOWN;) {
        text_add(text, " {NEID %u, NLRD %u, RATYPE %02Xh", e.neid, e.nlrd, e.ratype);
        for (uint32_t i = 0; i < e.ranges && i < SHOWN; i++)
            text_add(text, " [RSLBA %" PRIu64 ", RNLB %" PRIu64 "]", range_at(&e, i).start,
                     range_at(&e, i).count - 1);
        text_add(text, "}");
    }
}

static void describe_errors(struct text *text, const uint8_t *reply, uint32_t length)
{
    for (size_t i = 0; i < length / ERROR_ENTRY_SIZE && i < 3; i++) {
        struct error_entry e = error_entry_parse(reply + i * ERROR_ENTRY_SIZE);
        if (e.count)
            text_add(text,
                     " [count %" PRIu64 ", SQID %Xh, CID %Xh, status %03Xh, location %04Xh, "
                     "NSID %u, LBA %" PRIu64 "]",
                     e.count, e.sqid, e.cid, e.status, e.location, e.nsid, e.lba);
    }
}

static void describe_log(struct text *text, uint8_t lid, const uint8_t *reply, uint32_t length)
{
    if (lid == LID_LBA_STATUS && length >= LBA_LOG_UNIT)
        describe_lba_log(text, reply, length);
    if (lid == LID_ERRORS)
        describe_errors(text, reply, length);
    if ((lid == LID_HOST_TELEMETRY || lid == LID_CONTROLLER_TELEMETRY) &&
        length >= TELEMETRY_BLOCK) {
        struct telemetry h = telemetry_parse(lid, reply);
        text_add(text,
                 "; identifier %02Xh, last blocks %u, %u, %u, %u, generation %u, available %u",
                 reply[0], h.last_block[1], h.last_block[2], h.last_block[3], h.last_block[4],
                 h.generation, h.available);
    }
}

void describe_reply(struct text *text, const struct command *command,
                    const struct completion *completion, const uint8_t *reply, uint32_t length)
{
    if (completion->status != STATUS_SUCCESS) {
        text_add(text, "%s%s%s", status_phrase(completion->status).text,
                 completion->more ? ", More" : "", completion->dnr ? ", DNR" : "");
        if (completion->crd)
            text_add(text, ", CRD %u", completion->crd);
        return;
    }
    text_add(text, "success");
    bool feature = is_admin(command, ADMIN_GET_FEATURES) || is_admin(command, ADMIN_SET_FEATURES);
    if (feature && length > HBS_ETDAS)
        text_add(text, "; ACRE %u, ETDAS %u", reply[HBS_ACRE], reply[HBS_ETDAS]);
    else if (feature)
        text_add(text, "; Dword 0 %08Xh", completion->dw0);
    else if (is_admin(command, ADMIN_GET_LBA_STATUS) && length >= LIST_HEADER_SIZE)
        describe_list(text, reply, length);
    else if (is_admin(command, ADMIN_GET_LOG_PAGE) && !log_offset_of(command))
        describe_log(text, selector_of(command), reply, length);
}

/* nvme-cli pads a short input with zeros. Block data is never quoted: it may be the user's. */
static uint32_t quoted_length(const struct command *c)
{
    uint32_t length = sends_parameters(c) && c->data ? c->data_length : 0;
    while (length && !c->data[length - 1])
        length--;
    return length;
}

static void add_transfer(struct text *text, const struct command *c)
{
    if (c->metadata_length)
        text_add(text, " --metadata-len=%u%s", c->metadata_length,
                 sends_data(c) ? " --metadata=/dev/zero" : "");
    if (c->data_length)
        text_add(text, " --data-len=%u %s", c->data_length, sends_data(c) ? "--write" : "--read");
    if (sends_data(c) && !quoted_length(c))
        text_add(text, " --input-file=/dev/zero");
}

static void describe_dwords(struct text *text, const struct command *c)
{
    text_add(text, " --opcode=0x%02x", c->opcode);
    text_add(text, c->nsid == NSID_ALL ? " --namespace-id=0x%x" : " --namespace-id=%u", c->nsid);
    const uint32_t dwords[] = {c->cdw10, c->cdw11, c->cdw12, c->cdw13, c->cdw14, c->cdw15};
    for (size_t i = 0; i < COUNT_OF(dwords); i++)
        if (dwords[i])
            text_add(text, " --cdw%zu=0x%x", i + 10, dwords[i]);
}

void describe_passthru(struct text *text, const struct command *c)
{
    const bool io = c->queue == IO_QUEUE;
    for (uint32_t i = 0; i < quoted_length(c); i++)
        text_add(text, "%s\\%03o", i ? "" : "printf '", c->data[i]);
    text_add(text, "%snvme %s-passthru ", quoted_length(c) ? "' | " : "", io ? "io" : "admin");
    text_add(text, "/dev/nvmeX%s", io ? "nY" : "");
    describe_dwords(text, c);
    add_transfer(text, c);
}

void describe_bytes(struct text *text, const uint8_t *bytes, uint32_t length)
{
    enum { ROW = 16 };
    bool folded = false;
    for (uint32_t at = 0; at < length; at += ROW) {
        const bool same = at && at + ROW < length && !memcmp(bytes + at, bytes + at - ROW, ROW);
        if (same && !folded)
            text_add(text, "*\n");
        folded = same;
        if (same)
            continue;
        text_add(text, "%06x ", at);
        for (uint32_t i = at; i < length && i < at + ROW; i++)
            text_add(text, " %02x", bytes[i]);
        text_add(text, "\n");
    }
}
