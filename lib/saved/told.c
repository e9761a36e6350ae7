#include "lib/saved/told.h"

#include "lib/nvme/error_log.h"
#include "lib/nvme/health.h"
#include "lib/nvme/lba_status.h"

#include <ctype.h>

enum { CNTRLTYPE = 111 };

/* Where each is in Identify Controller. */
static const struct extent string_places[TOLD_STRINGS] = {
    [TOLD_SN] = {4, 20}, [TOLD_MN] = {24, 40}, [TOLD_FR] = {64, 8}};
static const struct extent field_places[TOLD_FIELDS] = {{80, 4},  {92, 4},  {256, 2},
                                                        {261, 1}, {262, 1}, {516, 4}};

struct page *blank_identity(void)
{
    struct page *page = page_new(CONTROLLER_PAGE, 0, FROM_TEXT, IDENTIFY_SIZE);
    page->unknown = ALL_FIELDS;
    return page;
}

void tell_string(struct page *identity, enum told_string which, const char *value)
{
    const struct extent place = string_places[which];
    size_t length = strnlen(value, place.count);
    /* People take the serial number out before they publish a report. */
    if (!value[strspn(value, "-. ")] || *value == '[')
        return;
    while (length && (value[length] & 0xc0) == 0x80) /* in the middle of a character */
        length--;
    memcpy(identity->bytes + place.start, value, length);
}

void tell_field(struct page *identity, enum id_field field, uint64_t value)
{
    const struct extent place = field_places[__builtin_ctz(field)];
    if (value >> 8 * place.count)
        return;
    for (uint64_t i = 0; i < place.count; i++)
        identity->bytes[place.start + i] = (uint8_t)(value >> 8 * i);
    identity->unknown &= ~(unsigned)field;
}

void tell_type(struct page *identity, const char *cntrltype, const char *subnqn)
{
    enum { DISCOVERY = 2 };
    if (cntrltype)
        identity->bytes[CNTRLTYPE] = (uint8_t)strtoul(cntrltype, NULL, 0);
    if (subnqn && starts(subnqn, DISCOVERY_NQN))
        identity->bytes[CNTRLTYPE] = DISCOVERY;
}

struct page *told_health(uint64_t error_entries)
{
    struct page *log = page_new(LOG_PAGE, LID_HEALTH, FROM_TEXT, HEALTH_SIZE);
    put64(log->bytes + 176, error_entries);
    return log;
}

struct page *told_namespace(uint32_t nsid, uint64_t nsze, unsigned lbads, unsigned ms)
{
    struct page *page =
        page_new(NAMESPACE_PAGE, nsid == NSID_ALL ? 0 : nsid, FROM_TEXT, IDENTIFY_SIZE);
    put64(page->bytes, nsze);
    put16(page->bytes + 128, (uint16_t)ms);
    page->bytes[130] = (uint8_t)lbads;
    return page;
}

struct page *told_effects(uint32_t entry_of_86h)
{
    struct page *log = page_new(LOG_PAGE, LID_EFFECTS, FROM_TEXT, 4096);
    put32(log->bytes + sizeof entry_of_86h * ADMIN_GET_LBA_STATUS, entry_of_86h);
    return log;
}

/* Makes the page longer by units of zeros, and returns the last. */
static uint8_t *lengthened(struct page *page, size_t units, size_t unit)
{
    for (; page->size < units * unit; page->size += unit) {
        page->bytes = with_room(page->bytes, page->size / unit, unit);
        memset(page->bytes + page->size, 0, unit);
    }
    return page->bytes + (units - 1) * unit;
}

struct page *blank_errors(void)
{
    return page_new(LOG_PAGE, LID_ERRORS, FROM_TEXT, ERROR_ENTRY_SIZE);
}

void tell_error(struct page *log, size_t slot, const struct told_error *e)
{
    uint8_t *at = lengthened(log, slot + 1, ERROR_ENTRY_SIZE);
    put64(at, e->count);
    put16(at + 8, (uint16_t)e->sqid);
    put16(at + 10, (uint16_t)e->cid);
    put16(at + 12, (uint16_t)e->status_field);
    put16(at + 14, (uint16_t)e->location);
    put64(at + 16, e->lba);
    put32(at + 24, (uint32_t)e->nsid);
    at[28] = (uint8_t)e->vs;
}

struct page *told_lba_log(uint64_t lslplen, uint64_t nlslne, uint64_t estulb, uint64_t lsgc)
{
    struct page *log = page_new(LOG_PAGE, LID_LBA_STATUS, FROM_TEXT, LBA_LOG_UNIT);
    put32(log->bytes, (uint32_t)lslplen);
    put32(log->bytes + 4, (uint32_t)nlslne);
    put32(log->bytes + 8, (uint32_t)estulb);
    put16(log->bytes + 14, (uint16_t)lsgc);
    return log;
}

void tell_element(struct page *log, uint64_t neid, uint64_t nlrd, uint64_t ratype)
{
    uint8_t *at = lengthened(log, log->size / LBA_LOG_UNIT + 1, LBA_LOG_UNIT);
    put32(at, (uint32_t)neid);
    put32(at + 4, (uint32_t)nlrd);
    at[8] = (uint8_t)ratype;
}

void tell_range(struct page *log, uint64_t rslba, uint64_t rnlb)
{
    uint8_t *at = lengthened(log, log->size / LBA_LOG_UNIT + 1, LBA_LOG_UNIT);
    put64(at, rslba);
    put32(at + 8, (uint32_t)rnlb);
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
