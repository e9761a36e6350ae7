/* Raw pages, rebuilt from the values that a tool has printed. */
#include "lib/nvme/error_log.h"
#include "lib/nvme/health.h"
#include "lib/saved/reading.h"
#include "lib/util/bytes.h"

#include <ctype.h>

static uint8_t *blank(size_t size)
{
    return xcalloc(size, 1);
}

static void add_told(struct saved *s, enum page_kind kind, uint32_t id, uint8_t *bytes, size_t size)
{
    struct page page = {.kind = kind, .id = id, .certainty = FROM_TEXT, .size = size, .fd = -1};
    page.bytes = bytes;
    add_page(s, page);
}

void tell_string(struct saved *s, enum told_string which, const char *value)
{
    static const struct extent places[] = {
        [TOLD_SN] = {4, 20}, [TOLD_MN] = {24, 40}, [TOLD_FR] = {64, 8}};
    const struct extent place = places[which];
    uint8_t alone[IDENTIFY_SIZE] = {0};
    /* People take the serial number out before they publish a report. */
    if (!value[strspn(value, "-. ")] || *value == '[')
        return;
    memcpy(alone + place.start, value, strnlen(value, place.count));
    check_same_drive(s, alone);
    memcpy(s->told + place.start, alone + place.start, place.count);
    ignore_file(s, NULL);
}

void tell_field(struct saved *s, enum id_field field, uint64_t value)
{
    static const struct extent places[] = {{80, 4},  {92, 4},  {256, 2},
                                           {261, 1}, {262, 1}, {516, 4}};
    const struct extent place = places[__builtin_ctz(field)];
    if (value >> 8 * place.count)
        return;
    for (uint64_t i = 0; i < place.count; i++)
        s->told[place.start + i] = (uint8_t)(value >> 8 * i);
    s->told_fields |= field;
    ignore_file(s, NULL);
}

void tell_error_total(struct saved *s, uint64_t entries)
{
    uint8_t *log = blank(HEALTH_SIZE);
    put64(log + 176, entries);
    add_told(s, LOG_PAGE, LID_HEALTH, log, HEALTH_SIZE);
}

void tell_namespace(struct saved *s, uint32_t nsid, uint64_t nsze, unsigned lbads, unsigned ms)
{
    uint8_t *page = blank(IDENTIFY_SIZE);
    put64(page, nsze);
    put16(page + 128, (uint16_t)ms);
    page[130] = (uint8_t)lbads;
    add_told(s, NAMESPACE_PAGE, nsid == NSID_ALL ? 0 : nsid, page, IDENTIFY_SIZE);
}

void tell_effects(struct saved *s, uint32_t entry_of_86h)
{
    uint8_t *log = blank(4096);
    put32(log + sizeof entry_of_86h * ADMIN_GET_LBA_STATUS, entry_of_86h);
    add_told(s, LOG_PAGE, LID_EFFECTS, log, 4096);
}

void tell_errors(struct saved *s, const struct told_error *entries, size_t slots)
{
    if (!slots)
        return;
    uint8_t *log = blank(slots * ERROR_ENTRY_SIZE);
    for (size_t i = 0; i < slots; i++) {
        const struct told_error *e = &entries[i];
        uint8_t *at = log + i * ERROR_ENTRY_SIZE;
        put64(at, e->count);
        put16(at + 8, (uint16_t)e->sqid);
        put16(at + 10, (uint16_t)e->cid);
        put16(at + 12, (uint16_t)e->status_field);
        put16(at + 14, (uint16_t)e->location);
        put64(at + 16, e->lba);
        put32(at + 24, (uint32_t)e->nsid);
        at[28] = (uint8_t)e->vs;
    }
    add_told(s, LOG_PAGE, LID_ERRORS, log, slots * ERROR_ENTRY_SIZE);
}

bool parse_grouped(const char *string, uint64_t *value)
{
    const char *p = string + strspn(string, " \t~");
    const bool any = isdigit((unsigned char)*p);
    for (*value = 0; *p && !isalpha((unsigned char)*p) && !strchr("[(", *p); p++) {
        const unsigned digit = (unsigned)(*p - '0');
        if (digit <= 9)
            *value = *value > (UINT64_MAX - digit) / 10 ? UINT64_MAX : *value * 10 + digit;
    }
    return any;
}

const char *value_for(const char *line, const char *key)
{
    if (strncmp(line, key, strlen(key)) != 0)
        return NULL;
    const char *colon = line + strlen(key) + strspn(line + strlen(key), " \t");
    return *colon == ':' ? colon + 1 + strspn(colon + 1, " \t") : NULL;
}
