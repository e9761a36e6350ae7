/* Telling which raw page a file is, by its name and by its content. */
#include "lib/nvme/error_log.h"
#include "lib/nvme/health.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/saved/reading.h"
#include "lib/util/bytes.h"

#include <fcntl.h>
#include <unistd.h>

enum { LONGEST_ERROR_LOG = MOST_ERROR_SLOTS * ERROR_ENTRY_SIZE };

/* A file, and the page that it is taken for so far. */
struct guess {
    const uint8_t *head;
    uint64_t size;
    struct page page;
};

static bool take(struct guess *g, enum page_kind kind, uint32_t id, enum certainty certainty)
{
    g->page = (struct page){.kind = kind, .id = id, .certainty = certainty, .size = g->size};
    return true;
}

static bool is_printable(const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (bytes[i] && (bytes[i] < ' ' || bytes[i] > '~'))
            return false;
    return bytes[0];
}

static bool like_controller(const struct guess *g)
{
    return g->size == IDENTIFY_SIZE && is_printable(g->head + 24, 48) && (g->head[512] & 15) == 6 &&
           (g->head[513] & 15) == 4;
}

static bool like_telemetry(const struct guess *g)
{
    if (g->size < TELEMETRY_BLOCK ||
        (g->head[0] != LID_HOST_TELEMETRY && g->head[0] != LID_CONTROLLER_TELEMETRY))
        return false;
    const struct telemetry h = telemetry_parse(g->head[0], g->head);
    bool ends_with_an_area = false;
    for (size_t area = 1; area <= 4; area++)
        ends_with_an_area |= g->size == ((uint64_t)h.last_block[area] + 1) * TELEMETRY_BLOCK;
    /* An error log whose newest count is 7 or 8 begins alike, but has no OUI. */
    return ends_with_an_area && !get32(g->head + 1) &&
           (!all_zero(g->head + 5, 3) || (h.last_block[3] && all_zero(g->head + 20, 108)) ||
            all_zero(g->head + 8, 120));
}

static bool like_health(const struct guess *g)
{
    return g->size == HEALTH_SIZE && get16(g->head + 1) >= 200 && get16(g->head + 1) <= 400 &&
           g->head[3] <= 100 && g->head[4] <= 100 && all_zero(g->head + 184, 8);
}

/* The pages whose bytes say what they are. Any other needs a name. */
static bool by_content(struct guess *g)
{
    if (like_controller(g))
        return take(g, CONTROLLER_PAGE, 0, BY_GUESS);
    if (like_telemetry(g))
        return take(g, LOG_PAGE, g->head[0], BY_GUESS);
    return like_health(g) && take(g, LOG_PAGE, LID_HEALTH, BY_GUESS);
}

/* The names that `capture` and the manual's recipe give. They hold whatever the content. */
static bool by_own_name(struct guess *g, const char *name, uint32_t nsid)
{
    uint32_t id;
    if (matches("id-ctrl.bin", name))
        return take(g, CONTROLLER_PAGE, 0, BY_OWN_NAME);
    if (matches("id-ctrl-nvm.bin", name))
        return take(g, NVM_CONTROLLER_PAGE, 0, BY_OWN_NAME);
    if (matches("id-ns-+([0-9]).bin", name) && nsid)
        return take(g, NAMESPACE_PAGE, nsid, BY_OWN_NAME);
    if (matches("feature-16.bin", name))
        return take(g, FEATURE_PAGE, FID_HOST_BEHAVIOR, BY_OWN_NAME);
    if (!matches("log-?(0x)?([[:xdigit:]])[[:xdigit:]].bin", name))
        return false;
    id = (uint32_t)strtoul(name + strlen("log-"), NULL, 16);
    return take(g, LOG_PAGE, id, BY_OWN_NAME);
}

static bool by_usual_name(struct guess *g, const char *name, uint32_t nsid)
{
    static const struct {
        const char *glob;
        enum page_kind kind;
        uint32_t id;
    } words[] = {{"*@(nvm[-_]id[-_]ctrl|cns[-_]6[-_])*", NVM_CONTROLLER_PAGE, 0},
                 {"*id?(entify)?([-_ ])@(ns|namespace)!(*desc*|*list*)", NAMESPACE_PAGE, 0},
                 {"*lba?([-_])status*log*", LOG_PAGE, LID_LBA_STATUS},
                 {"*err?(or)?([-_ ])info?(rmation)?([-_ .]*)", LOG_PAGE, LID_ERRORS},
                 {"?(*[-_])err?(or)?(s)?([-_])?(log)?([-_]nvme*).*", LOG_PAGE, LID_ERRORS},
                 {"?(nvme[-_])?(@(command|cmd)[-_])effects*", LOG_PAGE, LID_EFFECTS}};
    uint32_t lid;
    if ((number_after(name, "log", 16, 0xff, &lid) || number_after(name, "page", 16, 0xff, &lid) ||
         number_after(name, "lid", 16, 0xff, &lid)) &&
        matches("*@(0x|0[1-9a-f]|[0-9]h)*", name))
        return take(g, LOG_PAGE, lid, BY_GUESS);
    /* Vendors call many things telemetry, so the identifier has to agree. */
    if (matches("*telem*", name))
        return (g->head[0] == LID_HOST_TELEMETRY || g->head[0] == LID_CONTROLLER_TELEMETRY) &&
               take(g, LOG_PAGE, g->head[0], BY_GUESS);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (matches(words[i].glob, name))
            return take(g, words[i].kind, words[i].kind == NAMESPACE_PAGE ? nsid : words[i].id,
                        BY_GUESS);
    return false;
}

/* The least that the file must hold to be that page; 0 if no case reads it. */
static uint64_t least_size(const struct guess *g)
{
    if (g->page.kind != LOG_PAGE)
        return g->page.kind == FEATURE_PAGE ? HOST_BEHAVIOR_SIZE : IDENTIFY_SIZE;
    switch (g->page.id) {
    case LID_SUPPORTED:
    case LID_FEATURE_EFFECTS:
        return 1024;
    case LID_ERRORS:
        return (g->size + ERROR_ENTRY_SIZE - 1) / ERROR_ENTRY_SIZE * ERROR_ENTRY_SIZE;
    case LID_HEALTH:
        return HEALTH_SIZE;
    case LID_EFFECTS:
        return 4096;
    case LID_LBA_STATUS:
        if (g->size < LBA_LOG_UNIT)
            return LBA_LOG_UNIT;
        return max64(LBA_LOG_UNIT, min64(get32(g->head),
                                         lba_log_parse(g->head, min64(g->size, MOST_TEXT)).needed));
    case LID_HOST_TELEMETRY:
    case LID_CONTROLLER_TELEMETRY:
        return TELEMETRY_BLOCK; /* a short body is a finding of TEL-06 or DA4-03 */
    default:
        return 0;
    }
}

static bool is_log(const struct guess *g, uint8_t lid)
{
    return g->page.kind == LOG_PAGE && g->page.id == lid;
}

static struct page *page_of(const struct guess *g, int fd)
{
    const bool held = fd < 0 || g->size <= MOST_TEXT;
    struct page *page = page_new(g->page.kind, g->page.id, g->page.certainty, held ? g->size : 0);
    if (held) {
        memcpy(page->bytes, g->head, g->size);
        return page;
    }
    free(page->bytes);
    page->bytes = NULL;
    page->size = g->size;
    page->fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return page;
}

/* Whoever gave the file that name meant it to be judged, so its drive cannot pass without it. */
static void refuse(struct saved *s, const struct guess *g, char *fault)
{
    struct page *page = page_new(g->page.kind, g->page.id, BY_OWN_NAME, IDENTIFY_SIZE);
    page->fault = fault;
    add_drive(s, 0, node_in_path(this_file(s)->name));
    add_page(s, page);
}

static void keep(struct saved *s, const struct guess *g, int fd)
{
    const char *name = this_file(s)->name;
    const uint64_t least = least_size(g);
    const uint64_t most = g->page.kind != LOG_PAGE ? least
                          : is_log(g, LID_ERRORS)  ? LONGEST_ERROR_LOG
                                                   : UINT64_MAX;
    if (!least)
        return;
    if (g->size >= least && g->size <= most) {
        add_drive(s, 0, node_in_path(this_file(s)->name));
        add_page(s, page_of(g, fd));
    } else if (is_log(g, LID_LBA_STATUS) && g->size == 4096) {
        ignore_file(s, "that log is longer than the 4096 bytes that were asked for; save it with "
                       "its own length");
    } else if (is_log(g, LID_ERRORS) && g->size > most && g->page.certainty == BY_OWN_NAME) {
        keep(s, &(struct guess){g->head, most, g->page}, fd);
        note_unread(s, (struct place){s->file_count - 1, 0}, 0,
                    "its entries after the 256th, which no error log has");
    } else if (g->page.certainty != BY_OWN_NAME) {
        ignore_file(s, "it is cut short, or has not the size of the page that its name suggests");
    } else if (g->size > most) {
        refuse(s, g,
               formatted("%s has %" PRIu64 " bytes where that page has %" PRIu64
                         "; was it converted as text?",
                         name, g->size, least));
    } else {
        refuse(s, g,
               formatted("%s is cut short: it has %" PRIu64 " of %" PRIu64 " bytes; save it again",
                         name, g->size, least));
    }
}

void read_raw_file(struct saved *s, const uint8_t *head, uint64_t size, int fd)
{
    const char *name = base_name(this_file(s)->name);
    const uint32_t nsid = nsid_in_name(name);
    struct guess g = {.head = head, .size = size};
    if (starts(name, "._")) /* what macOS keeps beside a file */
        return;
    /* Other logs may pass for the health log, so there the name knows better. */
    if (by_own_name(&g, name, nsid) || (!like_health(&g) && by_content(&g)) ||
        by_usual_name(&g, name, nsid) || by_content(&g))
        keep(s, &g, fd);
    else
        ignore_file(s, "neither its name nor its bytes say which page it is; a name such as "
                       "log-01.bin would");
}

void refuse_if_own_name(struct saved *s, const uint8_t *head, uint64_t size)
{
    const char *name = base_name(this_file(s)->name);
    struct guess g = {.head = head, .size = size};
    if (by_own_name(&g, name, nsid_in_name(name)) && least_size(&g))
        refuse(s, &g,
               formatted("%s is text or a hex dump, not the raw page; save it again with "
                         "nvme-cli's --raw-binary",
                         this_file(s)->name));
}

/* get-log counts its rows from 0 whatever the offset, so only a header shows where it began. */
static bool begins_with_header(const struct guess *g)
{
    if (g->size >= TELEMETRY_BLOCK &&
        (is_log(g, LID_HOST_TELEMETRY) || is_log(g, LID_CONTROLLER_TELEMETRY)))
        return (g->head[0] == LID_HOST_TELEMETRY || g->head[0] == LID_CONTROLLER_TELEMETRY) &&
               (!get32(g->head + 1) || all_zero(g->head + 20, 360));
    if (g->size < LBA_LOG_UNIT || !is_log(g, LID_LBA_STATUS))
        return true;
    const struct lba_log log = lba_log_parse(g->head, g->size);
    struct log_element first = {0};
    return log.lslplen == log.needed ||
           (next_element(&log, &first) &&
            (first.ratype == ATYPE_SCAN || first.ratype == ATYPE_TRACKED));
}

struct page *page_of_hex_dump(int lid, bool from_start, const uint8_t *bytes, size_t size,
                              const char **why)
{
    struct guess g = {.head = bytes, .size = size};
    const bool known = lid >= 0 ? take(&g, LOG_PAGE, (uint32_t)lid, BY_GUESS) : by_content(&g);
    /* Whoever asks for a log this way chooses a length, and no blame attaches to a short one. */
    if ((is_log(&g, LID_HOST_TELEMETRY) || is_log(&g, LID_CONTROLLER_TELEMETRY)) &&
        !like_telemetry(&g))
        g.size = min64(size, TELEMETRY_BLOCK);
    if (is_log(&g, LID_ERRORS) && size >= ERROR_ENTRY_SIZE)
        g.size = min64(size - size % ERROR_ENTRY_SIZE, LONGEST_ERROR_LOG);
    if (!known)
        *why = "nothing says which page that hex dump is of";
    else if (!least_size(&g))
        *why = "that hex dump is of no page that a case reads";
    else if (g.size < least_size(&g) && (from_start || begins_with_header(&g)))
        *why = "that hex dump is shorter than its log";
    else if (!from_start && !begins_with_header(&g))
        *why = "that dump does not begin with the log's header, so it may have begun at an offset; "
               "send it with its command line";
    else
        return page_of(&g, -1);
    return NULL;
}
