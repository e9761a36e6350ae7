/* The pages in the JSON of nvme-cli and of smartctl, at any depth of some other program's. */
#include "lib/nvme/error_log.h"
#include "lib/saved/reader.h"
#include "lib/util/bytes.h"

#include <json.h>

/* One whole JSON text. Its lines are all that is known of where anything in it stands. */
struct document {
    struct reader *reader;
    size_t first;
    size_t last;
    bool cut;
};

static json_object *member(json_object *object, const char *key)
{
    json_object *value = NULL;
    json_object_object_get_ex(object, key, &value);
    return value;
}

static const char *string_of(json_object *value)
{
    return json_object_is_type(value, json_type_string) ? json_object_get_string(value) : NULL;
}

/* A number, which may come as a string or, in smartctl, as the "value" of an object. */
static bool number_of(json_object *object, const char *key, uint64_t *number)
{
    json_object *value = member(object, key);
    if (json_object_is_type(value, json_type_object))
        value = member(value, "value");
    const char *string = string_of(value);
    if (string)
        return starts(string, "0x") ? parse_number(string, number) : parse_grouped(string, number);
    if (json_object_is_type(value, json_type_double) && json_object_get_double(value) >= 0) {
        const double real = json_object_get_double(value);
        *number = real < 0x1p64 ? (uint64_t)real : UINT64_MAX;
        return true;
    }
    if (!json_object_is_type(value, json_type_int))
        return false;
    /* Old versions of nvme-cli print unsigned fields as signed ones. */
    *number = json_object_get_int64(value) < 0 ? (uint64_t)json_object_get_int64(value)
                                               : json_object_get_uint64(value);
    return true;
}

static uint64_t number_or(json_object *object, const char *key, uint64_t otherwise)
{
    uint64_t number;
    return number_of(object, key, &number) ? number : otherwise;
}

static size_t length_of(json_object *array)
{
    return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
}

static void add(const struct document *d, struct page *page)
{
    add_drive(d->reader->saved, d->reader->lines[d->first].number, (struct node){0});
    add_page(d->reader->saved, page);
}

static void pass_over(const struct document *d, const char *why)
{
    not_read(d->reader, d->first, d->last, why);
}

/* `keys` has the three strings, and then a key or NULL for each enum id_field up to NN. */
static struct page *identity_in(json_object *root,
                                const char *const keys[TOLD_STRINGS + TOLD_FIELDS])
{
    struct page *identity = blank_identity();
    const uint64_t slots = number_or(member(root, "nvme_error_information_log"), "size", 0);
    uint64_t number;
    for (unsigned i = 0; i < TOLD_STRINGS; i++)
        if (string_of(member(root, keys[i])))
            tell_string(identity, i, string_of(member(root, keys[i])));
    for (unsigned i = 0; i < TOLD_FIELDS; i++)
        if (keys[TOLD_STRINGS + i] && number_of(root, keys[TOLD_STRINGS + i], &number))
            tell_field(identity, 1U << i, number);
    if (slots)
        tell_field(identity, FIELD_ELPE, slots - 1);
    tell_type(identity, json_object_get_string(member(root, "cntrltype")),
              string_of(member(root, "subnqn")));
    return identity;
}

static bool is_entry(json_object *item)
{
    return member(item, "error_count") &&
           (member(item, "status_field") || member(item, "cmdid") || member(item, "command_id"));
}

static bool is_smartctls(json_object *entry)
{
    return json_object_is_type(member(entry, "status_field"), json_type_object) ||
           member(entry, "command_id");
}

/* smartctl leaves out the fields that are all ones, and a vendor log of zero. */
static bool entry_of(json_object *in, bool by_smartctl, struct told_error *e)
{
    if (by_smartctl) {
        *e = (struct told_error){0,
                                 number_or(in, "submission_queue_id", UINT64_MAX),
                                 number_or(in, "command_id", UINT64_MAX),
                                 number_or(in, "status_field", UINT64_MAX) << 1,
                                 number_or(in, "parm_error_location", UINT64_MAX),
                                 number_or(in, "lba", UINT64_MAX),
                                 number_or(in, "nsid", UINT64_MAX),
                                 number_or(in, "vendor_specific", 0)};
        return number_of(in, "error_count", &e->count);
    }
    *e = (struct told_error){.status_field = number_or(in, "status_field", 0)
                                             << (member(in, "phase_tag") != NULL),
                             .lba = number_or(in, "lba", 0),
                             .nsid = number_or(in, "nsid", 0)};
    return number_of(in, "error_count", &e->count) && number_of(in, "sqid", &e->sqid) &&
           number_of(in, "cmdid", &e->cid) && number_of(in, "parm_error_location", &e->location) &&
           number_of(in, "vs", &e->vs);
}

/* False if the array is no list of error entries. */
static bool read_entries(const struct document *d, json_object *list)
{
    bool any = false;
    bool by_smartctl = false;
    for (size_t i = 0; i < length_of(list); i++) {
        json_object *item = json_object_array_get_idx(list, i);
        any |= is_entry(item);
        by_smartctl |= is_smartctls(item);
    }
    if (!any)
        return false;
    struct page *log = blank_errors();
    any = false;
    for (size_t i = 0; i < length_of(list); i++) {
        json_object *item = json_object_array_get_idx(list, i);
        struct told_error entry;
        if (i < MOST_ERROR_SLOTS && entry_of(item, by_smartctl, &entry)) {
            tell_error(log, i, &entry);
            any = true;
        } else if (item) {
            pass_over(d, "an error entry in that JSON lacks a field, or is beyond the 256th");
        }
    }
    if (any)
        add(d, log);
    else
        page_drop(log);
    return true;
}

static void read_namespace_object(const struct document *d, json_object *root)
{
    const struct reader *r = d->reader;
    json_object *formats = member(root, "lbafs");
    const uint64_t flbas = number_or(root, "flbas", UINT64_MAX);
    const uint64_t count = number_or(root, "nlbaf", 0) + 1 + number_or(root, "nulbaf", 0);
    const size_t index = flbas > UINT8_MAX
                             ? SIZE_MAX
                             : format_index((uint8_t)flbas, max64(count, length_of(formats)));
    json_object *format =
        index < length_of(formats) ? json_object_array_get_idx(formats, index) : NULL;
    const uint32_t named = nsid_in_name(origin_of_page(r));
    add(d,
        told_namespace((uint32_t)number_or(root, "nsid", named), number_or(root, "nsze", 0),
                       (unsigned)number_or(format, "ds", 0), (unsigned)number_or(format, "ms", 0)));
}

static void read_lba_log_object(const struct document *d, json_object *root)
{
    json_object *elements = member(root, "ns_elements");
    struct page *log = told_lba_log(number_or(root, "lslplen", 0), number_or(root, "nlslne", 0),
                                    number_or(root, "estulb", 0), number_or(root, "lsgc", 0));
    bool whole =
        member(root, "lsgc") && length_of(elements) == number_or(root, "nlslne", UINT64_MAX);
    for (size_t i = 0; i < length_of(elements); i++) {
        json_object *element = json_object_array_get_idx(elements, i);
        json_object *ranges = member(element, "descs");
        const uint32_t nlrd = (uint32_t)number_or(element, "nlrd", 0);
        whole &= member(element, "ratype") && length_of(ranges) == (nlrd == UINT32_MAX ? 0 : nlrd);
        tell_element(log, number_or(element, "neid", 0), nlrd, number_or(element, "ratype", 0));
        for (size_t j = 0; j < length_of(ranges); j++) {
            json_object *range = json_object_array_get_idx(ranges, j);
            tell_range(log, number_or(range, "rslba", 0), number_or(range, "rnlb", 0));
        }
    }
    if (whole) {
        add(d, log);
        return;
    }
    page_drop(log);
    pass_over(d, "that LBA Status log is not whole");
}

/* Its keys read "ACS_134 (Get LBA Status)", and only supported commands are sure of one. */
static void read_effects_object(const struct document *d, json_object *commands)
{
    bool is_list = false;
    uint32_t entry = 0;
    struct json_object_iterator end = json_object_iter_end(commands);
    for (struct json_object_iterator at = json_object_iter_begin(commands);
         !json_object_iter_equal(&at, &end); json_object_iter_next(&at)) {
        const char *key = json_object_iter_peek_name(&at);
        if (!starts(key, "ACS") || !strchr(key, '('))
            continue;
        is_list = true;
        if (strtoul(key + 3 + (key[3] == '_'), NULL, 10) == ADMIN_GET_LBA_STATUS)
            entry = (uint32_t)number_or(commands, key, 0);
    }
    if (is_list && d->cut)
        pass_over(d, "that list of commands is not whole");
    else if (is_list)
        add(d, told_effects(entry));
}

static void read_smartctl_identity(const struct document *d, json_object *root)
{
    static const char *const keys[] = {"serial_number",
                                       "model_name",
                                       "firmware_version",
                                       "nvme_version",
                                       NULL,
                                       "nvme_optional_admin_commands",
                                       "nvme_log_page_attributes",
                                       NULL,
                                       "nvme_number_of_namespaces"};
    struct saved *s = d->reader->saved;
    json_object *version = member(member(root, "smartctl"), "version");
    const bool is_new = length_of(version) >= 2 &&
                        json_object_get_int64(json_object_array_get_idx(version, 0)) >
                            7 - (json_object_get_int64(json_object_array_get_idx(version, 1)) >= 4);
    add(d, identity_in(root, keys));
    s->drives[s->drive_count - 1].is_report = true;
    if (!is_new && !d->cut)
        s->drives[s->drive_count - 1].why_no_errors =
            "smartctl up to 7.3 puts no error log in its JSON; ask for the text of 'smartctl -x', "
            "or for --json=o";
}

/* The page that the object itself is, if any. */
static void read_object(const struct document *d, json_object *root)
{
    static const char *const nvme_cli[] = {"sn",   "mn",  "fr",   "ver", "oaes",
                                           "oacs", "lpa", "elpe", "nn"};
    const char *protocol = string_of(member(member(root, "device"), "protocol"));
    uint64_t total;
    if (member(root, "vid") && (member(root, "mn") || member(root, "ssvid")))
        add(d, identity_in(root, nvme_cli));
    else if (member(root, "nvme_pci_vendor") || member(root, "nvme_version") ||
             (member(root, "model_name") && (member(root, "nvme_smart_health_information_log") ||
                                             (protocol && !strcmp(protocol, "NVMe")))))
        read_smartctl_identity(d, root);
    if (number_or(root, "nsze", 0))
        read_namespace_object(d, root);
    if (number_of(root, "num_err_log_entries", &total))
        add(d, told_health(total));
    if (number_or(root, "read", 0) && member(root, "size") && member(root, "unread") &&
        !member(root, "table") && !d->cut)
        add(d, blank_errors());
    if (member(root, "lslplen"))
        read_lba_log_object(d, root);
    read_effects_object(d, root);
}

/* A command's output, kept as one string or as an array of lines. */
static void read_strings(const struct document *d, json_object *value)
{
    enum { MOST_TEXTS_IN_TEXT = 3 };
    SCOPED(text_free) struct text text = {0};
    const char *string = string_of(value);
    if (string && (strchr(string, '\n') || *string == '{'))
        text_add(&text, "%s\n", string);
    for (size_t i = 0; i < length_of(value); i++)
        if ((string = string_of(json_object_array_get_idx(value, i))))
            text_add(&text, "%s\n", string);
    for (size_t i = 0; i < text.length; i++)
        if (text.chars[i] == '\r')
            text.chars[i] = ' ';
    if (text.length && d->reader->depth <= MOST_TEXTS_IN_TEXT)
        d->reader->read_inner(d->reader, text.chars, d->reader->lines[d->first].number);
}

static struct node node_of_object(json_object *object)
{
    static const char *const keys[] = {"device", "dev", "name", "path", "cmd", "item"};
    struct node node = {0};
    for (size_t i = 0; i < COUNT_OF(keys) && !*node.name; i++) {
        json_object *value = member(object, keys[i]);
        const char *name = string_of(member(value, "name") ? member(value, "name") : value);
        node = node_in(name ? name : "");
    }
    return node;
}

/* The pages from `first` on are that node's, if they can all be of one drive. */
static void gather(struct saved *s, size_t first, struct node node)
{
    if (join_if_one(s, first) && first < s->drive_count && !*s->drives[first].node.name)
        s->drives[first].node = node;
}

static void walk(const struct document *d, json_object *value)
{
    struct saved *s = d->reader->saved;
    const size_t first = s->drive_count;
    if (!json_object_is_type(value, json_type_object)) {
        const bool entries = read_entries(d, value);
        read_strings(d, value);
        for (size_t i = 0; i < length_of(value) && is_fine(s); i++) {
            json_object *item = json_object_array_get_idx(value, i);
            if (!string_of(item) && !(entries && member(item, "error_count")))
                walk(d, item);
        }
        return;
    }
    if (is_entry(value))
        pass_over(d, "an error entry stands outside any list");
    /* With --json=o, smartctl's text has all that its JSON has, and the error log besides. */
    read_strings(d, member(member(value, "smartctl"), "output"));
    const bool said_in_text = s->drive_count > first;
    if (!said_in_text)
        read_object(d, value);
    struct json_object_iterator end = json_object_iter_end(value);
    for (struct json_object_iterator at = json_object_iter_begin(value);
         !said_in_text && is_fine(s) && !json_object_iter_equal(&at, &end);
         json_object_iter_next(&at)) {
        const char *key = json_object_iter_peek_name(&at);
        const size_t own = s->drive_count;
        if (!strcmp(key, "stdout_lines") && member(value, "stdout")) /* Ansible keeps both */
            continue;
        walk(d, json_object_iter_peek_value(&at));
        if (*node_in(key).name)
            gather(s, own, node_in(key));
    }
    gather(s, first, node_of_object(value));
}

/* As jq prints a list's items, or as they are left when its start is lost. */
static void read_loose_entry(const struct document *d, json_object *item)
{
    struct reader *r = d->reader;
    struct page *log = r->loose_entries;
    struct told_error entry;
    if (d->cut || !entry_of(item, is_smartctls(item), &entry)) {
        pass_over(d, "an error entry in that JSON lacks a field");
        return;
    }
    /* With nothing else to end a list, a higher count begins another. */
    const size_t slots = log ? log->size / ERROR_ENTRY_SIZE : 0;
    if (log && slots < MOST_ERROR_SLOTS &&
        entry.count <= get64(log->bytes + log->size - ERROR_ENTRY_SIZE)) {
        tell_error(log, slots, &entry);
        return;
    }
    r->loose_entries = blank_errors();
    tell_error(r->loose_entries, 0, &entry);
    add(d, r->loose_entries);
    r->saved->drives[r->saved->drive_count - 1].headless = !r->command;
}

void read_json_pages(struct reader *r, json_object *root, size_t first, size_t last, bool cut)
{
    const struct document d = {r, first, last, cut};
    const size_t own = r->saved->drive_count;
    if (is_entry(root)) {
        read_loose_entry(&d, root);
    } else {
        r->loose_entries = NULL;
        walk(&d, root);
    }
    if (r->saved->drive_count == own)
        return;
    if (r->saved->drive_count == own + 1)
        label_drive(r, &r->lines[first]);
    else
        r->banner = (struct node){0};
    r->command = NULL;
    r->in_report = NO_PART;
}
