/* The pages that tools print as keys and values, but for the error log. */
#include "lib/saved/reader.h"

#include <ctype.h>

static const char maybe_cut[] = "that value cannot be made out, or may be cut short";

enum tool { NVME_CLI = 1, SMARTCTL = 2, NVMECONTROL = 4 };
enum spelling { A_STRING, DECIMAL, HEXADECIMAL, DOTTED, ZEROS_BASED, IN_BRACKETS, SUPPORT, TYPE };

static const struct fact {
    unsigned tools;
    const char *key;
    enum spelling spelling;
    unsigned what; /* an enum told_string, or an enum id_field */
} facts[] = {
    {NVME_CLI, "sn", A_STRING, TOLD_SN},
    {NVME_CLI, "mn", A_STRING, TOLD_MN},
    {NVME_CLI, "fr", A_STRING, TOLD_FR},
    {NVME_CLI, "ver", HEXADECIMAL, FIELD_VER}, /* old versions print no 0x */
    {NVME_CLI, "oaes", HEXADECIMAL, FIELD_OAES},
    {NVME_CLI, "oacs", HEXADECIMAL, FIELD_OACS},
    {NVME_CLI, "lpa", HEXADECIMAL, FIELD_LPA},
    {NVME_CLI, "elpe", DECIMAL, FIELD_ELPE},
    {NVME_CLI, "nn", DECIMAL, FIELD_NN},
    {NVME_CLI, "cntrltype", TYPE, 0},
    {NVME_CLI, "subnqn", TYPE, 0},
    {SMARTCTL | NVMECONTROL, "Serial Number", A_STRING, TOLD_SN},
    {SMARTCTL | NVMECONTROL, "Model Number", A_STRING, TOLD_MN},
    {SMARTCTL | NVMECONTROL, "Firmware Version", A_STRING, TOLD_FR},
    {SMARTCTL | NVMECONTROL, "Number of Namespaces", DECIMAL, FIELD_NN},
    {SMARTCTL, "NVMe Version", DOTTED, FIELD_VER},
    {SMARTCTL, "Optional Admin Commands (", IN_BRACKETS, FIELD_OACS},
    {SMARTCTL, "Log Page Attributes (", IN_BRACKETS, FIELD_LPA},
    {NVMECONTROL, "Version", DOTTED, FIELD_VER},
    {NVMECONTROL, "Get LBA Status", SUPPORT, FIELD_OACS},
    {NVMECONTROL, "Error Log Page Entries", ZEROS_BASED, FIELD_ELPE},
};

static const struct fact *fact_in(const char *text, enum tool tool)
{
    for (const struct fact *f = facts; f < facts + COUNT_OF(facts); f++)
        if ((f->tools & tool) &&
            (f->spelling == IN_BRACKETS ? starts(text, f->key) : value_for(text, f->key) != NULL))
            return f;
    return NULL;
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

static bool tell_fact(const char *text, const struct fact *fact, struct page *identity)
{
    const char *value =
        fact->spelling == IN_BRACKETS ? text + strlen(fact->key) : value_for(text, fact->key);
    uint64_t number = 0;
    bool read = false;
    switch (fact->spelling) {
    case A_STRING:
        tell_string(identity, fact->what, value);
        return true;
    case TYPE:
        tell_type(identity, value_for(text, "cntrltype"), value_for(text, "subnqn"));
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

/* Moves past the heading, which it returns. */
static const char *take_heading(struct reader *r)
{
    use_line(r);
    return r->lines[r->at++].text;
}

/* Entries and hex dumps need no heading, so they end a page too. */
static const char *next_field(const struct reader *r)
{
    const char *text = line_of_page(r);
    return text && !begins_entry(text) && !begins_hex_dump(text) ? text : NULL;
}

static void give_up_page(struct reader *r, const char *why)
{
    give_up(r, r->first, NULL);
    r->lines[r->first].why = why;
    r->command = NULL;
}

void scan_identity(struct reader *r)
{
    const char *heading = take_heading(r);
    const enum tool tool = *heading == '=' ? SMARTCTL : *heading == 'N' ? NVME_CLI : NVMECONTROL;
    r->in_report = NO_PART;
    /* For other kinds of disk, smartctl begins with another key. */
    if (tool == SMARTCTL && !(next_field(r) && value_for(next_field(r), "Model Number"))) {
        give_up_page(r, NULL);
        return;
    }
    struct page *identity = blank_identity();
    bool seen[COUNT_OF(facts)] = {0};
    bool any = false;
    for (const char *text; (text = next_field(r)); r->at++) {
        const struct fact *fact = fact_in(text, tool);
        if (!fact)
            continue;
        if (seen[fact - facts]) /* so it is some other disk's */
            break;
        any = seen[fact - facts] = true;
        /* A number that is cut short would be another number. */
        const bool whole = fact->spelling == IN_BRACKETS || fact->spelling == TYPE ||
                           fact->spelling == SUPPORT || !may_be_cut(r) ||
                           (fact->spelling == A_STRING && fact->what == TOLD_MN);
        use_line(r);
        if (!whole || !tell_fact(text, fact, identity))
            r->lines[r->at].why = maybe_cut;
    }
    if (any) {
        found(r, identity, tool == SMARTCTL ? IDENTITY : NO_PART);
        return;
    }
    give_up_page(r, "the fields of Identify Controller are missing");
    page_drop(identity);
}

void scan_health(struct reader *r)
{
    /* smartctl's, nvme-cli's and nvmecontrol's */
    static const char *const keys[] = {"Error Information Log Entries", "num_err_log_entries",
                                       "No. error info log entries"};
    uint64_t total;
    take_heading(r);
    for (const char *text; (text = next_field(r)); r->at++) {
        for (size_t i = 0; i < COUNT_OF(keys); i++) {
            const char *value = value_for(text, keys[i]);
            if (!value)
                continue;
            use_line(r);
            if (may_be_cut(r) || !parse_grouped(value, &total))
                r->lines[r->at].why = maybe_cut;
            else
                found(r, told_health(total), i ? NO_PART : HEALTH);
            r->at++;
            return;
        }
    }
    give_up_page(r, "that health log lacks the number of error log entries");
}

static uint64_t number_behind(const char *text, const char *word)
{
    const char *at = strstr(text, word);
    return at ? strtoull(at + strlen(word), NULL, 10) : 0;
}

void scan_namespace(struct reader *r)
{
    const uint32_t nsid = (uint32_t)number_behind(take_heading(r), "Namespace ");
    const char *in_use = "";
    uint64_t nsze = 0;
    if (!next_field(r) || may_be_cut(r) ||
        !number_in(value_for(next_field(r), "nsze"), 16, &nsze) || !nsze) {
        give_up_page(r, "that namespace has no size, or the text lacks it");
        return;
    }
    use_line(r);
    for (const char *text; !*in_use && (text = next_field(r)); r->at++) {
        if (strstr(text, "(in use)") && (strstr(text, "lbads:") || strstr(text, "Data Size:"))) {
            in_use = text;
            use_line(r);
        }
    }
    const uint64_t bytes = number_behind(in_use, "- Data Size:");
    const uint64_t lbads =
        bytes ? (uint64_t)__builtin_ctzll(bytes) : number_behind(in_use, "lbads:");
    const uint64_t ms = number_behind(in_use, bytes ? "Metadata Size:" : "ms:");
    found(r, told_namespace(nsid ? nsid : nsid_of_page(r), nsze, (unsigned)lbads, (unsigned)ms),
          NO_PART);
}

/* Only the supported commands are listed, so the list has to be unbroken up to the next one. */
void scan_effects(struct reader *r)
{
    const char *title = r->at ? r->lines[r->at - 1].text : "";
    const char *text;
    bool whole = true;
    uint64_t entry = 0;
    for (take_heading(r); (text = next_field(r)) && starts(text, "ACS"); r->at++) {
        const char *bracket = strchr(text, ']');
        if (number_behind(text, "ACS") == ADMIN_GET_LBA_STATUS)
            whole = bracket && number_in(bracket + 1 + strspn(bracket + 1, " "), 16, &entry);
        use_line(r);
    }
    /* There is a list for each command set, and the NVM's is the one that is judged. */
    if (strstr(title, " Command Set Log Page") && !starts(title, "NVM "))
        give_up_page(r, NULL);
    else if (whole && text && (starts(text, "NVM Command") || starts(text, "I/O Command")))
        found(r, told_effects((uint32_t)entry), NO_PART);
    else
        give_up(r, r->first, "that list of commands is not whole");
}

/* The line being read has to have that key. Only the last one of the text may be cut short. */
static bool take_value(struct reader *r, const char *key, uint64_t *value)
{
    if (!next_field(r) || (r->unended && r->at + 1 == r->count) ||
        !number_in(value_for(next_field(r), key), 10, value))
        return false;
    use_line(r);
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
    uint64_t lslplen = 0, nlslne = 0, estulb = 0, lsgc = 0;
    take_heading(r);
    bool whole = take_value(r, "LBA Status Log Page Length", &lslplen) &&
                 take_value(r, "Number of LBA Status Log Namespace Elements", &nlslne) &&
                 take_value(r, "Estimate of Unrecoverable Logical Blocks", &estulb) &&
                 take_value(r, "LBA Status Generation Counter", &lsgc);
    struct page *log = told_lba_log(lslplen, nlslne, estulb, lsgc);
    for (uint64_t i = 0; whole && i < nlslne; i++)
        whole = take_element(r, log);
    if (whole) {
        found(r, log, NO_PART);
        return;
    }
    page_drop(log);
    give_up(r, r->first, "that LBA Status log is not whole");
}
