/* The JSON of nvme-cli and of smartctl. */
#include "lib/saved/reading.h"

#include <json.h>

static json_object *member(json_object *object, const char *key)
{
    json_object *value = NULL;
    json_object_object_get_ex(object, key, &value);
    return value;
}

/* A number, which may come as a string or, in smartctl, as the "value" of an object. */
static bool number_of(json_object *object, const char *key, uint64_t *number)
{
    json_object *value = member(object, key);
    if (json_object_is_type(value, json_type_object))
        value = member(value, "value");
    if (json_object_is_type(value, json_type_string)) {
        const char *string = json_object_get_string(value);
        return strncmp(string, "0x", 2) ? parse_grouped(string, number)
                                        : parse_number(string, number);
    }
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

/* `keys` has the three strings, and then a key or NULL for each enum id_field up to NN. */
static void read_identity(struct saved *s, json_object *root, const char *const keys[9])
{
    uint64_t number;
    for (unsigned i = 0; i < 3; i++)
        if (json_object_is_type(member(root, keys[i]), json_type_string))
            tell_string(s, i, json_object_get_string(member(root, keys[i])));
    for (unsigned i = 0; i < 6; i++)
        if (keys[3 + i] && number_of(root, keys[3 + i], &number))
            tell_field(s, 1U << i, number);
}

static void read_nvme_cli_errors(struct saved *s, json_object *list)
{
    struct told_error entries[MOST_ERROR_SLOTS];
    size_t slots = 0;
    for (; slots < min64(length_of(list), MOST_ERROR_SLOTS); slots++) {
        json_object *in = json_object_array_get_idx(list, slots);
        struct told_error *e = &entries[slots];
        *e = (struct told_error){.status_field = number_or(in, "status_field", 0)
                                                 << (member(in, "phase_tag") != NULL),
                                 .lba = number_or(in, "lba", 0),
                                 .nsid = number_or(in, "nsid", 0)};
        if (!number_of(in, "error_count", &e->count) || !number_of(in, "sqid", &e->sqid) ||
            !number_of(in, "cmdid", &e->cid) ||
            !number_of(in, "parm_error_location", &e->location) || !number_of(in, "vs", &e->vs))
            break;
    }
    tell_errors(s, entries, slots);
}

/* It leaves out the fields that are all ones, a vendor log of zero, and unused entries. */
static void read_smartctl_errors(struct saved *s, json_object *log)
{
    struct told_error entries[MOST_ERROR_SLOTS] = {{0}};
    json_object *table = member(log, "table");
    const size_t slots = min64(length_of(table), MOST_ERROR_SLOTS);
    if (!number_or(log, "read", 0))
        return;
    if (number_or(log, "size", 0))
        tell_field(s, FIELD_ELPE, number_or(log, "size", 0) - 1);
    for (size_t i = 0; i < slots; i++) {
        json_object *in = json_object_array_get_idx(table, i);
        if (number_or(in, "error_count", 0))
            entries[i] = (struct told_error){number_or(in, "error_count", 0),
                                             number_or(in, "submission_queue_id", UINT64_MAX),
                                             number_or(in, "command_id", UINT64_MAX),
                                             number_or(in, "status_field", UINT64_MAX) << 1,
                                             number_or(in, "parm_error_location", UINT64_MAX),
                                             number_or(in, "lba", UINT64_MAX),
                                             number_or(in, "nsid", UINT64_MAX),
                                             number_or(in, "vendor_specific", 0)};
    }
    tell_errors(s, entries, max64(slots, 1));
}

static void read_namespace(struct saved *s, json_object *root)
{
    json_object *formats = member(root, "lbafs");
    const uint64_t flbas = number_or(root, "flbas", UINT64_MAX);
    const size_t index = (flbas & 0x0f) | (flbas & 0x60) >> 1;
    json_object *format =
        index < length_of(formats) ? json_object_array_get_idx(formats, index) : NULL;
    tell_namespace(s, (uint32_t)number_or(root, "nsid", nsid_in_name(s)),
                   number_or(root, "nsze", 0), (unsigned)number_or(format, "ds", 0),
                   (unsigned)number_or(format, "ms", 0));
}

/* Its keys read "ACS_134 (Get LBA Status)", and only supported commands are sure of one. */
static void read_effects(struct saved *s, json_object *commands)
{
    bool is_list = false;
    uint32_t entry = 0;
    struct json_object_iterator end = json_object_iter_end(commands);
    for (struct json_object_iterator at = json_object_iter_begin(commands);
         !json_object_iter_equal(&at, &end); json_object_iter_next(&at)) {
        const char *key = json_object_iter_peek_name(&at);
        if (strncmp(key, "ACS", 3) != 0)
            continue;
        is_list = true;
        if (strtoul(key + 3 + (key[3] == '_'), NULL, 10) == ADMIN_GET_LBA_STATUS)
            entry = (uint32_t)number_or(commands, key, 0);
    }
    if (is_list)
        tell_effects(s, entry);
}

static void read_object(struct saved *s, json_object *root)
{
    static const char *const nvme_cli[] = {"sn",   "mn",  "fr",   "ver", "oaes",
                                           "oacs", "lpa", "elpe", "nn"};
    static const char *const smartctl[] = {"serial_number",
                                           "model_name",
                                           "firmware_version",
                                           "nvme_version",
                                           NULL,
                                           "nvme_optional_admin_commands",
                                           "nvme_log_page_attributes",
                                           NULL,
                                           "nvme_number_of_namespaces"};
    uint64_t total;
    if (member(root, "vid") && member(root, "mn"))
        read_identity(s, root, nvme_cli);
    if (member(root, "nvme_pci_vendor") || member(root, "nvme_version") ||
        member(root, "nvme_smart_health_information_log"))
        read_identity(s, root, smartctl);
    if (number_or(root, "nsze", 0))
        read_namespace(s, root);
    if (number_of(root, "num_err_log_entries", &total) ||
        number_of(member(root, "nvme_smart_health_information_log"), "num_err_log_entries", &total))
        tell_error_total(s, total);
    read_nvme_cli_errors(s, member(root, "errors"));
    read_smartctl_errors(s, member(root, "nvme_error_information_log"));
    read_effects(s, json_object_is_type(member(root, "admin_cmd_set"), json_type_object)
                        ? member(root, "admin_cmd_set")
                        : root);
}

/* Objects that begin a line, perhaps in an array; a prompt or a mail may lie around them. */
void read_json(struct saved *s, const char *text)
{
    const char *end = text + strlen(text);
    json_tokener *tokener = json_tokener_new();
    for (const char *at = text + strspn(text, " \t\n"); tokener && at && at < end;) {
        const bool begins = *at == '{' || (*at == '[' && at[1 + strspn(at + 1, " \t\n")] == '{');
        json_tokener_reset(tokener);
        json_object *root = begins ? json_tokener_parse_ex(tokener, at, (int)(end - at)) : NULL;
        for (size_t i = 0; i < max64(length_of(root), 1); i++) {
            json_object *item = length_of(root) ? json_object_array_get_idx(root, i) : root;
            if (json_object_is_type(item, json_type_object))
                read_object(s, item);
        }
        if (begins && !root && s->files[s->file_count - 1].why_ignored)
            ignore_file(s, "its JSON is cut short, damaged or nested more than 32 deep");
        at += begins ? max64(json_tokener_get_parse_end(tokener), 1) - 1 : 0;
        at = strchr(at, '\n') ? strchr(at, '\n') + 1 : NULL;
        json_object_put(root);
    }
    if (tokener)
        json_tokener_free(tokener);
}
