/* Telling which raw page a file is, by its name and by its content. */
#include "lib/nvme/error_log.h"
#include "lib/nvme/health.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/saved/reading.h"
#include "lib/util/bytes.h"

#include <ctype.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <unistd.h>

/* A file, and the page that it is taken for so far. */
struct guess {
    const uint8_t *head;
    uint64_t size;
    struct page page;
};

static const char *base_name(const struct saved *s)
{
    const char *name = s->files[s->file_count - 1].name;
    for (const char *p = name; *p; p++)
        name = *p == '/' || *p == '\\' ? p + 1 : name;
    return name;
}

static bool matches(const char *glob, const char *name)
{
    return fnmatch(glob, name, FNM_CASEFOLD | FNM_EXTMATCH) == 0;
}

/* The number after the first `word` that has one, with or without 0x and h. */
static bool number_after(const char *name, const char *word, int base, uint64_t most,
                         uint32_t *number)
{
    for (const char *at = name; (at = strcasestr(at, word)); at++) {
        const char *digits = at + strlen(word) + strspn(at + strlen(word), "-_ ");
        char *end;
        const unsigned long long value = strtoull(digits, &end, base);
        end += tolower((unsigned char)*end) == 'h';
        if (isdigit((unsigned char)*digits) && !isalnum((unsigned char)*end) && value <= most) {
            *number = (uint32_t)value;
            return true;
        }
    }
    return false;
}

uint32_t nsid_in_name(const struct saved *s)
{
    const char *name = base_name(s);
    const char *node = strcasestr(name, "nvme");
    uint32_t nsid = 0;
    if (!number_after(name, "ns", 10, NSID_ALL - 1, &nsid) &&
        !number_after(name, "namespace", 10, NSID_ALL - 1, &nsid) && node)
        number_after(node + 1, "n", 10, NSID_ALL - 1, &nsid);
    return nsid;
}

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

static bool like_namespace(const struct guess *g)
{
    return g->size == IDENTIFY_SIZE && get64(g->head) >= 64 &&
           get64(g->head + 8) <= get64(g->head) && get64(g->head + 8) && g->head[25] < 64 &&
           id_namespace_parse(1, g->head).block_size;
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

static bool like_errors(const struct guess *g)
{
    if (g->size % ERROR_ENTRY_SIZE || g->size <= ERROR_ENTRY_SIZE ||
        g->size > (uint64_t)MOST_ERROR_SLOTS * ERROR_ENTRY_SIZE)
        return false;
    const struct error_entry newest = error_entry_parse(g->head);
    const struct error_entry next = error_entry_parse(g->head + ERROR_ENTRY_SIZE);
    return next.count && newest.count == next.count + 1 && newest.reserved_clear &&
           next.reserved_clear;
}

static bool like_health(const struct guess *g)
{
    return g->size == HEALTH_SIZE && get16(g->head + 1) >= 200 && get16(g->head + 1) <= 400 &&
           g->head[3] <= 100 && g->head[4] <= 100 && all_zero(g->head + 184, 8);
}

static bool like_effects(const struct guess *g)
{
    const size_t entry = 4;
    return g->size == 4096 && !get32(g->head + entry * 3) &&
           get16(g->head + entry * ADMIN_IDENTIFY) == 1 &&
           get16(g->head + entry * ADMIN_GET_LOG_PAGE) == 1 &&
           (g->head[entry * (256 + IO_READ)] & 1);
}

static bool like_lba_log(const struct guess *g)
{
    if (g->size < LBA_LOG_UNIT || g->size > 4 * MIB)
        return false;
    const struct lba_log log = lba_log_parse(g->head, g->size);
    return log.lslplen == log.needed && log.needed <= g->size &&
           all_zero(g->head + log.needed, g->size - log.needed);
}

static bool by_content(struct guess *g, uint32_t nsid)
{
    if (like_controller(g))
        return take(g, CONTROLLER_PAGE, 0, BY_CONTENT);
    if (like_errors(g))
        return take(g, LOG_PAGE, LID_ERRORS, BY_CONTENT);
    if (like_telemetry(g))
        return take(g, LOG_PAGE, g->head[0], BY_CONTENT);
    if (like_effects(g))
        return take(g, LOG_PAGE, LID_EFFECTS, BY_CONTENT);
    if (like_namespace(g))
        return take(g, NAMESPACE_PAGE, nsid, BY_CONTENT);
    if (like_health(g))
        return take(g, LOG_PAGE, LID_HEALTH, BY_CONTENT);
    return like_lba_log(g) && take(g, LOG_PAGE, LID_LBA_STATUS, BY_CONTENT);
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

/* A word in a name only decides what the content leaves open. */
static bool by_usual_name(struct guess *g, const char *name, uint32_t nsid)
{
    static const struct {
        const char *glob;
        enum page_kind kind;
        uint32_t id;
    } words[] = {{"*nvm[-_]id[-_]ctrl*", NVM_CONTROLLER_PAGE, 0},
                 {"*id?([-_])ns*", NAMESPACE_PAGE, 0},
                 {"*telem*@(ctrl|ctlr|controller)*", LOG_PAGE, LID_CONTROLLER_TELEMETRY},
                 {"*@(ctrl|ctlr|controller)*telem*", LOG_PAGE, LID_CONTROLLER_TELEMETRY},
                 {"*telem*", LOG_PAGE, LID_HOST_TELEMETRY},
                 {"*lba?([-_])status*log*", LOG_PAGE, LID_LBA_STATUS},
                 {"?(*[-_])err?(or)?(s)?([-_])?(log)?([-_]nvme*).*", LOG_PAGE, LID_ERRORS}};
    if (strncmp(name, "._", 2) == 0) /* what macOS keeps beside a file */
        return false;
    const bool recognised = by_content(g, nsid);
    const uint32_t seen = g->page.id;
    uint32_t lid;
    const bool unmistakable = recognised && (g->page.kind == CONTROLLER_PAGE || like_telemetry(g));
    if (!unmistakable &&
        (number_after(name, "log", 16, 0xff, &lid) || number_after(name, "page", 16, 0xff, &lid) ||
         number_after(name, "lid", 16, 0xff, &lid)) &&
        matches("*@(0x|0[1-9a-f]|[0-9]h)*", name))
        return take(g, LOG_PAGE, lid, BY_USUAL_NAME);
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (!matches(words[i].glob, name))
            continue;
        const bool telemetry =
            words[i].id == LID_HOST_TELEMETRY || words[i].id == LID_CONTROLLER_TELEMETRY;
        if (recognised && g->page.kind == words[i].kind && (seen == words[i].id || telemetry))
            g->page.certainty = BY_USUAL_NAME;
        /* Vendors call many things telemetry, so the identifier has to agree. */
        if (recognised || (telemetry && g->head[0] != LID_HOST_TELEMETRY &&
                           g->head[0] != LID_CONTROLLER_TELEMETRY))
            return recognised;
        return take(g, words[i].kind,
                    telemetry                         ? g->head[0]
                    : words[i].kind == NAMESPACE_PAGE ? nsid
                                                      : words[i].id,
                    BY_USUAL_NAME);
    }
    return recognised;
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

static void keep(struct saved *s, struct guess *g, int fd)
{
    const char *name = s->files[s->file_count - 1].name;
    const uint64_t least = least_size(g);
    const bool too_long = g->page.kind != LOG_PAGE && g->size > least;
    if (!least)
        return;
    if (g->size >= least && !too_long) {
        const bool held = fd < 0 || g->size <= MOST_TEXT;
        g->page.bytes = held ? memcpy(xcalloc(g->size, 1), g->head, g->size) : NULL;
        g->page.fd = held ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);
        add_page(s, g->page);
    } else if (g->page.certainty != BY_OWN_NAME) {
        ignore_file(s, "it is cut short, or has not the size of the page that its name suggests");
    } else if (too_long) {
        failed(&s->error,
               "%s has %" PRIu64 " bytes where that page has %" PRIu64
               "; was it converted as text?",
               name, g->size, least);
    } else {
        failed(&s->error, "%s is cut short: it has %" PRIu64 " of %" PRIu64 " bytes; save it again",
               name, g->size, least);
    }
}

void read_log_of_hex_dump(struct saved *s, uint8_t lid, const uint8_t *bytes, size_t size)
{
    struct guess g = {.head = bytes, .size = size};
    take(&g, LOG_PAGE, lid, BY_CONTENT);
    /* Whoever asks for telemetry this way chooses a length, and no blame attaches to a short one.
     */
    if ((lid == LID_HOST_TELEMETRY || lid == LID_CONTROLLER_TELEMETRY) && size > TELEMETRY_BLOCK &&
        !like_telemetry(&g))
        g.page.size = g.size = TELEMETRY_BLOCK;
    keep(s, &g, -1);
}

bool has_own_name(const struct saved *s)
{
    struct guess g = {0};
    return by_own_name(&g, base_name(s), nsid_in_name(s));
}

bool name_promises_page(const struct saved *s, const uint8_t *head, uint64_t size)
{
    struct guess g = {.head = head, .size = size};
    return by_own_name(&g, base_name(s), nsid_in_name(s)) && least_size(&g);
}

void read_raw_file(struct saved *s, const uint8_t *head, uint64_t size, int fd)
{
    struct guess g = {.head = head, .size = size};
    const char *name = base_name(s);
    const uint32_t nsid = nsid_in_name(s);
    if (by_own_name(&g, name, nsid) || by_usual_name(&g, name, nsid))
        keep(s, &g, fd);
    else if (matches("*.@(zip|tar|tgz|gz|xz|bz2|zst)", name))
        ignore_file(s, "an archive is opened only when it is the --device itself");
}
