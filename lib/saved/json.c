/* The pages in the JSON of nvme-cli and of smartctl, at any depth of some other program's. */
#include "lib/saved/reader.h"

#include <json.h>

enum { MOST_NESTED = 64 };

/* One whole JSON text. Its lines are all that is known of where anything in it stands. */
struct document {
    struct reader *reader;
    bool has_read;
    const char *why; /* some of it is not read */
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

static void add(struct document *d, struct page *page, enum part by_smartctl)
{
    found(d->reader, page, by_smartctl);
    d->has_read = true;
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

static void read_entries(struct document *d, json_object *list, bool by_smartctl)
{
    struct page *log = blank_errors();
    bool any = !length_of(list);
    for (size_t i = 0; i < length_of(list); i++) {
        json_object *item = json_object_array_get_idx(list, i);
        struct told_error entry;
        if (i < MOST_ERROR_SLOTS && entry_of(item, by_smartctl, &entry)) {
            tell_error(log, i, &entry);
            any = true;
        } else if (item) {
            d->why = "an error entry in that JSON lacks a field, or is beyond the 256th";
        }
    }
    if (any)
        add(d, log, by_smartctl ? ERRORS : NO_PART);
    else
        page_drop(log);
}

static void read_namespace_object(struct document *d, json_object *root)
{
    json_object *formats = member(root, "lbafs");
    const uint64_t flbas = number_or(root, "flbas", UINT64_MAX);
    const uint64_t count = number_or(root, "nlbaf", 0) + 1 + number_or(root, "nulbaf", 0);
    const size_t index = flbas > UINT8_MAX
                             ? SIZE_MAX
                             : format_index((uint8_t)flbas, max64(count, length_of(formats)));
    json_object *format =
        index < length_of(formats) ? json_object_array_get_idx(formats, index) : NULL;
    const uint32_t named = nsid_of_page(d->reader);
    add(d,
        told_namespace((uint32_t)number_or(root, "nsid", named), number_or(root, "nsze", 0),
                       (unsigned)number_or(format, "ds", 0), (unsigned)number_or(format, "ms", 0)),
        NO_PART);
}

static void read_lba_log_object(struct document *d, json_object *root)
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
        add(d, log, NO_PART);
        return;
    }
    page_drop(log);
    d->why = "that LBA Status log is not whole";
}

/* Its keys read "ACS_134 (Get LBA Status)". False if it is no such list. */
static bool read_effects_object(struct document *d, json_object *commands)
{
    bool is_list = false;
    uint32_t entry = 0;
    json_object_iter at;
    json_object_object_foreachC(commands, at)
    {
        if (!starts(at.key, "ACS") || !strchr(at.key, '('))
            continue;
        is_list = true;
        if (strtoul(at.key + 3 + (at.key[3] == '_'), NULL, 10) == ADMIN_GET_LBA_STATUS)
            entry = (uint32_t)number_or(commands, at.key, 0);
    }
    if (is_list)
        add(d, told_effects(entry), NO_PART);
    return is_list;
}

static void read_smartctl_object(struct document *d, json_object *root)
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
    json_object *errors = member(root, "nvme_error_information_log");
    const bool is_new = length_of(version) >= 2 &&
                        json_object_get_int64(json_object_array_get_idx(version, 0)) >
                            7 - (json_object_get_int64(json_object_array_get_idx(version, 1)) >= 4);
    uint64_t total;
    d->reader->in_report = NO_PART;
    add(d, identity_in(root, keys), IDENTITY);
    struct saved_drive *drive = &s->drives[s->drive_count - 1];
    const char *device = string_of(member(member(root, "device"), "name"));
    if (device && !*drive->node.name)
        drive->node = node_in(device);
    if (!is_new)
        drive->why_no_errors =
            "smartctl up to 7.3 puts no error log in its JSON; ask for the text of 'smartctl "
            "-x', or for --json=o";
    if (number_of(member(root, "nvme_smart_health_information_log"), "num_err_log_entries", &total))
        add(d, told_health(total), HEALTH);
    if (member(errors, "table") || number_or(errors, "read", 0))
        read_entries(d, member(errors, "table"), true);
    d->reader->in_report = NO_PART;
}

/* With --json=o, smartctl's text has all that its JSON has, and the error log besides. */
static void keep_output(struct document *d, json_object *lines)
{
    struct text text = {0};
    for (size_t i = 0; i < length_of(lines); i++) {
        const char *line = string_of(json_object_array_get_idx(lines, i));
        text_add(&text, "%s\n", line ? line : "");
    }
    words_take(d->reader->outputs, text_take(&text));
    ignore_file(d->reader->saved, NULL);
    d->has_read = true;
}

/* False if the object is no tool's output. */
static bool read_object(struct document *d, json_object *root)
{
    static const char *const nvme_cli[] = {"sn",   "mn",  "fr",   "ver", "oaes",
                                           "oacs", "lpa", "elpe", "nn"};
    json_object *output = member(member(root, "smartctl"), "output");
    json_object *errors = member(root, "errors");
    uint64_t total;
    if (length_of(output) && d->reader->outputs)
        keep_output(d, output);
    else if (member(root, "nvme_pci_vendor") || member(root, "nvme_version") ||
             member(root, "nvme_smart_health_information_log") ||
             member(root, "nvme_error_information_log"))
        read_smartctl_object(d, root);
    else if (member(root, "vid") && (member(root, "mn") || member(root, "ssvid")))
        add(d, identity_in(root, nvme_cli), NO_PART);
    else if (length_of(errors) && member(json_object_array_get_idx(errors, 0), "error_count"))
        read_entries(d, errors, false);
    else if (number_or(root, "nsze", 0))
        read_namespace_object(d, root);
    else if (number_of(root, "num_err_log_entries", &total))
        add(d, told_health(total), NO_PART);
    else if (member(root, "lslplen"))
        read_lba_log_object(d, root);
    else
        return read_effects_object(d, root);
    return true;
}

static void walk(struct document *d, json_object *value)
{
    json_object_iter at;
    if (json_object_is_type(value, json_type_array)) {
        for (size_t i = 0; i < length_of(value) && is_fine(d->reader->saved); i++)
            walk(d, json_object_array_get_idx(value, i));
    } else if (!json_object_is_type(value, json_type_object)) {
        d->why = d->why ? d->why : "that JSON holds more than the pages that were found in it";
    } else if (is_fine(d->reader->saved) && !read_object(d, value)) {
        json_object_object_foreachC(value, at)
        {
            walk(d, at.val);
        }
    }
}

void scan_json(struct reader *r)
{
    json_tokener *tokener = json_tokener_new_ex(MOST_NESTED);
    json_object *root = NULL;
    struct document d = {.reader = r};
    const char *rest = "";
    do {
        /* A space stands for the line's end, since mail may have wrapped a string. */
        SCOPED_POINTER char *line = formatted("%s ", r->lines[r->at].text);
        root = json_tokener_parse_ex(tokener, line, (int)strlen(line));
        if (root)
            rest =
                r->lines[r->at].text + min64(json_tokener_get_parse_end(tokener), strlen(line) - 1);
    } while (++r->at < r->count && json_tokener_get_error(tokener) == json_tokener_continue &&
             (line_of_page(r) || r->lines[r->at].heads == JSON));
    if (root) {
        walk(&d, root);
        give_up(r, r->first, d.has_read ? d.why : NULL);
        for (size_t i = r->first; i < r->at - (*rest != '\0'); i++)
            r->lines[i].used = d.has_read;
    } else {
        /* The line that is no JSON may begin something else. */
        r->at -= r->at > r->first + 1 && json_tokener_get_error(tokener) != json_tokener_continue;
        const bool expected = !r->first || r->command || !this_file(r->saved)->why_ignored;
        give_up(r, r->first, expected ? "that JSON is cut short or damaged" : NULL);
    }
    r->command = NULL;
    json_object_put(root);
    json_tokener_free(tokener);
}
