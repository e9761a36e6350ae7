/* The pages that tools print as keys and values, but for the error log. */
#include "lib/saved/reader.h"

#include <ctype.h>

static const char maybe_cut[] = "nothing follows that value, so it may be cut short";

enum spelling {
    A_STRING,
    DECIMAL,
    HEXADECIMAL,
    DOTTED,
    ZEROS_BASED,
    IN_BRACKETS,
    SUPPORT,
    IGNORED
};

/* What it shows to find a key outside any page. */
enum sign { NOTHING, A_DRIVE, AN_NVME_DRIVE };

static const struct fact {
    const char *key;
    enum spelling spelling;
    unsigned what; /* an enum told_string, or an enum id_field */
    enum sign sign;
} facts[] = {
    /* nvme-cli. Old versions print the version in hex without saying so. */
    {"ssvid", IGNORED, 0, AN_NVME_DRIVE},
    {"sn", A_STRING, TOLD_SN, A_DRIVE},
    {"mn", A_STRING, TOLD_MN, A_DRIVE},
    {"fr", A_STRING, TOLD_FR, NOTHING},
    {"ver", HEXADECIMAL, FIELD_VER, NOTHING},
    {"oaes", HEXADECIMAL, FIELD_OAES, AN_NVME_DRIVE},
    {"oacs", HEXADECIMAL, FIELD_OACS, AN_NVME_DRIVE},
    {"lpa", HEXADECIMAL, FIELD_LPA, AN_NVME_DRIVE},
    {"elpe", DECIMAL, FIELD_ELPE, AN_NVME_DRIVE},
    {"nn", DECIMAL, FIELD_NN, NOTHING},
    /* smartctl. Other disks' reports, and other tools', have the first three too. */
    {"Serial Number", A_STRING, TOLD_SN, A_DRIVE},
    {"Model Number", A_STRING, TOLD_MN, A_DRIVE},
    {"Firmware Version", A_STRING, TOLD_FR, NOTHING},
    {"IEEE OUI Identifier", IGNORED, 0, AN_NVME_DRIVE},
    {"NVMe Version", DOTTED, FIELD_VER, AN_NVME_DRIVE},
    {"Number of Namespaces", DECIMAL, FIELD_NN, AN_NVME_DRIVE},
    {"Optional Admin Commands (", IN_BRACKETS, FIELD_OACS, AN_NVME_DRIVE},
    {"Log Page Attributes (", IN_BRACKETS, FIELD_LPA, AN_NVME_DRIVE},
    /* nvmecontrol */
    {"Version", DOTTED, FIELD_VER, NOTHING},
    {"Get LBA Status", SUPPORT, FIELD_OACS, NOTHING},
    {"Error Log Page Entries", ZEROS_BASED, FIELD_ELPE, AN_NVME_DRIVE},
};

static const struct fact *fact_in(const char *text)
{
    for (const struct fact *f = facts; f < facts + COUNT_OF(facts); f++)
        if (*text == *f->key &&
            (f->spelling == IN_BRACKETS ? starts(text, f->key) : value_for(text, f->key) != NULL))
            return f;
    return NULL;
}

bool is_of_identity(const char *text)
{
    const struct fact *fact = fact_in(text);
    return fact && fact->sign;
}

/* "<1.2" stands for a field of zero. */
static bool dotted_in(const char *value, uint64_t *ver)
{
    char *end = NULL;
    *ver = 0;
    if (*value == '<')
        return true;
    for (unsigned shift = 24; isdigit((unsigned char)*value) && shift;
         value = end + (*end == '.')) {
        shift -= 8;
        *ver |= (strtoul(value, &end, 10) & 0xff) << shift;
    }
    return end && !*end;
}

static bool tell_fact(const struct reader *r, const struct fact *fact, struct page *identity)
{
    const char *value = fact->spelling == IN_BRACKETS ? r->lines[r->at].text + strlen(fact->key)
                                                      : value_here(r, fact->key);
    uint64_t number = 0;
    bool read = false;
    switch (fact->spelling) {
    case A_STRING:
        tell_string(identity, fact->what, value);
        return true;
    case IGNORED:
        return true;
    case DOTTED:
        read = dotted_in(value, &number);
        break;
    case SUPPORT:
        number = starts(value, "Supported") ? OACS_GET_LBA_STATUS : 0;
        read = number || starts(value, "Not");
        break;
    case IN_BRACKETS:
        read = number_in(value, 16, &number) && strchr(value, ')');
        break;
    default:
        read = number_in(value, fact->spelling == HEXADECIMAL ? 16 : 10, &number);
        number -= fact->spelling == ZEROS_BASED;
    }
    if (read)
        tell_field(identity, fact->what, number);
    return read;
}

void scan_identity(struct reader *r)
{
    const size_t first = r->at;
    struct page *identity = blank_identity();
    bool seen[COUNT_OF(facts)] = {0};
    bool is_nvme = r->lines[first].heads;
    bool by_smartctl = false;
    bool any = false;
    for (r->at += is_nvme; goes_on(r, IDENTITY); r->at++) {
        const char *text = r->lines[r->at].text;
        const struct fact *fact = fact_in(text);
        tell_type(identity, value_for(text, "cntrltype"), value_for(text, "subnqn"));
        if (!fact || (seen[fact - facts] && !fact->sign))
            continue;
        /* A key that comes again, or in another tool's spelling, is the next drive's. */
        const bool long_key = isupper((unsigned char)*text);
        if (seen[fact - facts] || (fact->sign && any && long_key != by_smartctl))
            break;
        if (!fact->sign && long_key != by_smartctl)
            continue;
        any = seen[fact - facts] = true;
        by_smartctl = long_key;
        is_nvme |= fact->sign == AN_NVME_DRIVE || (r->after_smartctl && starts(text, "Model"));
        const bool whole =
            fact->spelling == IGNORED || fact->spelling == IN_BRACKETS || !may_be_cut(r, r->at);
        if (!(whole && tell_fact(r, fact, identity)) && is_nvme)
            not_read(r, r->at, r->at, whole ? "that value cannot be made out" : maybe_cut);
    }
    const enum part next = r->at < r->count ? r->lines[r->at].part : NO_PART;
    if (any && (is_nvme || next == HEALTH || next == ERRORS)) {
        found(r, first, identity, by_smartctl);
        return;
    }
    if (is_nvme)
        not_read(r, first, first, "the fields of Identify Controller are missing");
    page_drop(identity);
}

static const char *const totals[] = {"Error Information Log Entries", "num_err_log_entries",
                                     "No. error info log entries"};

static const char *total_key(const char *text)
{
    for (size_t i = 0; i < COUNT_OF(totals); i++)
        if (value_for(text, totals[i]))
            return totals[i];
    return NULL;
}

bool is_of_health(const char *text)
{
    return total_key(text);
}

void scan_health(struct reader *r)
{
    const size_t first = r->at;
    uint64_t total;
    for (r->at += r->lines[first].heads; goes_on(r, HEALTH); r->at++) {
        const char *key = total_key(r->lines[r->at].text);
        if (!key)
            continue;
        if (may_be_cut(r, r->at) || !parse_grouped(value_here(r, key), &total))
            not_read(r, r->at, r->at, maybe_cut);
        else
            found(r, first, told_health(total), key == totals[0]);
        r->at++;
        return;
    }
    not_read(r, first, first, "that health log lacks the number of error log entries");
}

static uint64_t number_behind(const char *text, const char *word)
{
    const char *at = strstr(text, word);
    return at ? strtoull(at + strlen(word), NULL, 10) : 0;
}

void scan_namespace(struct reader *r)
{
    const size_t first = r->at;
    const char *format = ""; /* the last, since its mark may have been wrapped */
    const char *in_use = "";
    uint64_t nsze = 0;
    uint32_t nsid = (uint32_t)number_behind(r->lines[first].text, "Namespace ");
    for (r->at += r->lines[first].heads; goes_on(r, NAMESPACE); r->at++) {
        const char *text = r->lines[r->at].text;
        if (value_for(text, "nsze") && nsze)
            break;
        if (value_for(text, "nsze") &&
            (may_be_cut(r, r->at) || !number_in(value_here(r, "nsze"), 16, &nsze)))
            nsze = 0;
        format = strstr(text, "lbads:") || strstr(text, "Data Size:") ? text : format;
        in_use = strstr(text, "use)") ? format : in_use;
    }
    if (!nsid)
        nsid = nsid_in_name(origin_of_page(r));
    const uint64_t bytes = number_behind(in_use, "- Data Size:");
    const uint64_t lbads =
        bytes ? (uint64_t)__builtin_ctzll(bytes) : number_behind(in_use, "lbads:");
    const uint64_t ms = number_behind(in_use, bytes ? "Metadata Size:" : "ms:");
    if (nsze)
        found(r, first, told_namespace(nsid, nsze, (unsigned)lbads, (unsigned)ms), false);
    else
        not_read(r, first, first, "that namespace has no size, or the text lacks it");
}

/* Only the supported commands are listed, so the list has to be seen from before 86h to its end. */
void scan_effects(struct reader *r)
{
    const size_t first = r->at;
    bool whole = number_behind(r->lines[first].text, "ACS") <= ADMIN_GET_LBA_STATUS;
    bool ended = false;
    uint64_t last = 0;
    uint64_t entry = 0;
    for (r->at += r->lines[first].heads; goes_on(r, EFFECTS); r->at++) {
        const char *text = r->lines[r->at].text;
        const char *bracket = strchr(text, ']');
        const uint64_t opcode = number_behind(text, "ACS");
        if (starts(text, "ACS") && (ended || opcode < last))
            break;
        last = max64(last, opcode);
        whole &= last >= ADMIN_GET_LBA_STATUS || ended || !is_elision(text);
        if (starts(text, "ACS") && opcode == ADMIN_GET_LBA_STATUS)
            whole &= bracket && number_in(bracket + 1 + strspn(bracket + 1, " "), 16, &entry);
        ended |= starts(text, "IOCS");
    }
    /* One list follows another for each command set, and the first is the NVM's. */
    const char *before = first > 1 ? r->lines[first - 2].text : "";
    if (strstr(before, " Command Set Log Page") && !starts(before, "NVM "))
        return;
    if (whole && ended)
        found(r, first, told_effects((uint32_t)entry), false);
    else
        not_read(r, first, r->at - 1, "that list of commands is not whole");
}

/* Moves past the next line with a key of this log, which has to be that one. */
static bool take_value(struct reader *r, const char *key, uint64_t *value)
{
    while (goes_on(r, LBA_LOG) && !r->lines[r->at].part)
        r->at++;
    if (!goes_on(r, LBA_LOG) || r->lines[r->at].unended ||
        !number_in(value_here(r, key), 10, value))
        return false;
    r->at++;
    return true;
}

static bool take_element(struct reader *r, struct page *log)
{
    uint64_t neid, nlrd, ratype, rslba, rnlb;
    if (!take_value(r, "Namespace Element Identifier", &neid) ||
        !take_value(r, "Number of LBA Range Descriptors", &nlrd) ||
        !take_value(r, "Recommended Action Type", &ratype))
        return false;
    tell_element(log, neid, nlrd, ratype);
    for (uint64_t i = 0; nlrd != UINT32_MAX && i < nlrd; i++) {
        SCOPED_POINTER char *start = formatted("RSLBA[%" PRIu64 "]", i);
        SCOPED_POINTER char *length = formatted("RNLB[%" PRIu64 "]", i);
        if (!take_value(r, start, &rslba) || !take_value(r, length, &rnlb))
            return false;
        tell_range(log, rslba, rnlb);
    }
    return true;
}

void scan_lba_log(struct reader *r)
{
    const size_t first = r->at;
    uint64_t lslplen = 0, nlslne = 0, estulb = 0, lsgc = 0;
    r->at += r->lines[first].heads;
    bool whole = take_value(r, "LBA Status Log Page Length", &lslplen) &&
                 take_value(r, "Number of LBA Status Log Namespace Elements", &nlslne) &&
                 take_value(r, "Estimate of Unrecoverable Logical Blocks", &estulb) &&
                 take_value(r, "LBA Status Generation Counter", &lsgc);
    struct page *log = told_lba_log(lslplen, nlslne, estulb, lsgc);
    for (uint64_t i = 0; whole && i < nlslne; i++)
        whole = take_element(r, log);
    if (whole) {
        found(r, first, log, false);
        return;
    }
    page_drop(log);
    for (r->at += r->at == first;
         goes_on(r, LBA_LOG) && !starts(r->lines[r->at].text, "LBA Status Log Page");)
        r->at++;
    not_read(r, first, r->at - 1, "that LBA Status log is not whole");
}
