#include "lib/profile/settings.h"

#include "lib/device/back_end.h"

#include <fnmatch.h>
#include <strings.h>
#include <unistd.h>

#define AT(field) offsetof(struct settings, field)

const struct key settings_keys[] = {
    {"run", "device", KEY_DEVICE, AT(devices), "D", "the drive to check; repeat it for several"},
    {"run", "allow", KEY_ALLOW, AT(allow), "LIST", "change, write, reset, all or none"},
    {"run", "nsid", KEY_NSIDS, AT(nsids), "LIST",
     "the namespaces to work in, or 'all' (first active one)"},
    {"run", "only", KEY_GLOBS, AT(only), "GLOBS", "run just these IDs, as in 'GLS-*,RAE-01'"},
    {"run", "skip", KEY_GLOBS, AT(skip), "GLOBS", "leave these IDs out"},
    {"run", "must-run", KEY_GLOBS, AT(must_run), "GLOBS",
     "these fail if they apply and are not exercised"},
    {"run", "expect", KEY_STRING, AT(expect), "FILE",
     "a verdicts.txt; any other verdict fails, and a listed failure does not"},
    {"run", "strict", KEY_FLAG, AT(strict), NULL, "warnings and stale waivers fail"},
    {"run", "soak", KEY_FLAG, AT(soak), NULL, "run the long cases in full"},
    {"run", "seed", KEY_SEED, AT(seed), "N", "of the walks, or 'random' (1)"},
    {"run", "steps", KEY_NUMBER, AT(steps), "N", "in each walk (400; 10000 with --soak)"},
    {"run", "cuts", KEY_NUMBER, AT(cuts), "N",
     "power cuts for each of VWC-02 to VWC-04 (1; 20 on a quick emulator)"},
    {"run", "require", KEY_REQUIRE, AT(require), "LIST",
     "fail without these features, such as get-lba-status"},
    {"run", "write-range", KEY_RANGE, AT(write_range), "FIRST-LAST", "write only to these blocks"},
    {"run", "journal-lost", KEY_FLAG, AT(journal_lost), NULL,
     "take an earlier run's test pattern for data, as its journal is gone"},
    {"run", "hook", KEY_STRING, AT(hook), "PROGRAM", "cuts power and injects faults"},
    {"run", "timeout", KEY_SECONDS, AT(timeout), "SECONDS",
     "for one command (30; scans and captures 300)"},
    {"run", "hook-timeout", KEY_SECONDS, AT(hook_timeout), "SECONDS",
     "for one hook event (as --timeout, else 120)"},
    {"run", "ready-timeout", KEY_SECONDS, AT(ready_timeout), "SECONDS",
     "after a reset or a power cut (as the drive asks; at least 60)"},
    {"run", "max-wait", KEY_SECONDS, AT(max_wait), "SECONDS",
     "skip what needs a longer wait (300)"},
    {"run", "grace", KEY_SECONDS, AT(grace), "SECONDS", "added to the drive's intervals (5)"},
    {"run", "hostnqn", KEY_STRING, AT(hostnqn), "NQN", "this host's name on NVMe/TCP"},
    {"run", "digests", KEY_FLAG, AT(digests), NULL, "ask for NVMe/TCP header and data digests"},
    {"run", "check-events", KEY_FLAG, AT(check_events), NULL,
     "first prove that events arrive, with a temperature one"},
    {"run", "qemu", KEY_STRING, AT(qemu), "PROGRAM", "your own emulator, for qemu and qemu-vfio"},
    {"run", "qemu-device", KEY_STRING, AT(qemu_device), "SPEC",
     "its -device to test, in place of QEMU's"},
    {"run", "qemu-args", KEY_TEXT, AT(qemu_args), "TEXT", "its other arguments, such as -drive"},
    {"run", "jobs", KEY_NUMBER, AT(jobs), "N", "drives to check at once (all)"},
    {"run", "label", KEY_STRING, AT(label), "TEXT", "what the reports call the drive"},
    {"run", "out", KEY_STRING, AT(out), "DIR", "for the reports (a new folder under reports/)"},
    {"run", "verbose", KEY_FLAG, AT(verbose), NULL,
     "show each command, reply, hook call, event and wait"},
    {"drive", "no-alert-threshold", KEY_FLAG, AT(no_alert_threshold), NULL, NULL},
    {"drive", "no-background-scan", KEY_FLAG, AT(no_background_scan), NULL, NULL},
    {"drive", "lsiri-values", KEY_INTERVALS, AT(lsiri_values), NULL, NULL},
    {"drive", "try-metadata-sgl", KEY_FLAG, AT(try_metadata_sgl), NULL, NULL},
    {"drive", "no-power-cycle-count", KEY_FLAG, AT(no_power_cycle_count), NULL, NULL},
    {"drive", "sole-host", KEY_FLAG, AT(sole_host), NULL, NULL},
    {"drive", "emulated", KEY_FLAG, AT(emulated), NULL, NULL},
    {"drive", "ocp", KEY_FLAG, AT(ocp), NULL, NULL},
};
const size_t settings_key_count = COUNT_OF(settings_keys);

struct choice {
    const char *name;
    unsigned bits;
};

/* Each list ends with a NULL name. */
static const struct choice permissions[] = {{"all", ALLOW_ALL},
                                            {"write", ALLOW_WRITE | ALLOW_CHANGE},
                                            {"change", ALLOW_CHANGE},
                                            {"reset", ALLOW_RESET},
                                            {"none", 0},
                                            {NULL, 0}};
static const struct choice switches[] = {{"yes", 1},   {"no", 0}, {"true", 1},
                                         {"false", 0}, {"on", 1}, {"off", 0},
                                         {"1", 1},     {"0", 0},  {NULL, 0}};

struct settings settings_defaults(void)
{
    return (struct settings){
        .seed = 1, .max_wait = 300 * SECOND, .grace = 5 * SECOND, .write_range = {0, UINT64_MAX}};
}

static void *field_of(struct settings *settings, const struct key *key)
{
    return (char *)settings + key->offset;
}

static bool is_list(const struct key *key)
{
    return key->type == KEY_DEVICE || key->type == KEY_GLOBS || key->type == KEY_INTERVALS ||
           key->type == KEY_REQUIRE || key->type == KEY_NSIDS;
}

/* No source lifts another's demand by making one of its own. */
static bool is_demand(const struct key *key)
{
    return key->offset == AT(must_run) || key->offset == AT(require);
}

void settings_free(struct settings *settings)
{
    for (size_t i = 0; i < settings_key_count; i++) {
        if (is_list(&settings_keys[i]))
            words_free(field_of(settings, &settings_keys[i]));
        if (settings_keys[i].type == KEY_STRING || settings_keys[i].type == KEY_TEXT)
            free(*(char **)field_of(settings, &settings_keys[i]));
    }
    for (size_t kind = 0; kind < REMARK_KINDS; kind++)
        remarks_free(&settings->remarks[kind]);
    words_free(&settings->known_ids);
    words_free(&settings->known_features);
}

const struct key *settings_key(const char *name)
{
    for (size_t i = 0; i < settings_key_count; i++)
        if (strcmp(settings_keys[i].name, name) == 0)
            return &settings_keys[i];
    return NULL;
}

static uint64_t bit_of(const struct key *key)
{
    _Static_assert(COUNT_OF(settings_keys) <= 64, "each key has a bit in `given`");
    return UINT64_C(1) << (key - settings_keys);
}

bool settings_given(const struct settings *settings, const char *name)
{
    return settings->given & bit_of(settings_key(name));
}

void settings_next_source(struct settings *settings)
{
    settings->given_here = 0;
}

static bool choose(const struct choice *choices, const char *word, unsigned *bits,
                   struct error *error)
{
    struct nearest nearest = {.typed = word};
    for (const struct choice *choice = choices; choice->name; choice++) {
        if (strcasecmp(choice->name, word) == 0) {
            *bits |= choice->bits;
            return true;
        }
        nearest_offer(&nearest, choice->name);
    }
    return failed(error, "'%s' is not known here; did you mean '%s'?", word, nearest.best);
}

bool glob_matches(const char *glob, const char *id)
{
    return fnmatch(glob, id, FNM_CASEFOLD) == 0;
}

static bool add_feature(struct settings *settings, const char *word, struct error *error)
{
    struct nearest nearest = {.typed = word};
    nearest_offer(&nearest, "none");
    for (size_t i = 0; i < settings->known_features.count; i++) {
        const char *known = settings->known_features.items[i];
        nearest_offer(&nearest, known);
        if (strcasecmp(known, word) != 0)
            continue;
        if (!words_has(&settings->require, known))
            words_add(&settings->require, known);
        return true;
    }
    SCOPED(text_free) struct text all = {0};
    for (size_t i = 0; i < settings->known_features.count; i++)
        text_join(&all, ", ", settings->known_features.items[i]);
    return failed(error, "'%s' is not known here; did you mean '%s'? The features are %s", word,
                  nearest.best, text_of(&all));
}

static bool has_room(const struct words *list, struct error *error)
{
    const size_t most = 65536;
    return list->count < most || failed(error, "a list may have at most %zu items", most);
}

static bool parse_count(const char *value, uint32_t *count, struct error *error)
{
    uint64_t number = 0;
    if (!parse_number(value, &number) || !number || number >= UINT32_MAX)
        return failed(error, "'%s' is not a number from 1 to %u", value, UINT32_MAX - 1);
    *count = (uint32_t)number;
    return true;
}

static bool add_nsid(struct words *nsids, const char *item, struct error *error)
{
    const bool all = !strcasecmp(item, "all");
    uint32_t nsid = 0;
    if (!all && !parse_count(item, &nsid, error))
        return failed(error, "%s, or 'all'", error->text);
    if (nsids->count && (all || words_has(nsids, "all")))
        return failed(error, "give either 'all' or a list of numbers");
    words_take(nsids, all ? xstrdup("all") : formatted("%u", nsid));
    return true;
}

static bool add_item(struct settings *settings, const struct key *key, const char *item,
                     struct error *error)
{
    void *field = field_of(settings, key);
    if (key->type == KEY_ALLOW)
        return choose(permissions, item, field, error);
    if (is_demand(key) && !strcasecmp(item, "none")) {
        words_free(field);
        return true;
    }
    if (key->type == KEY_REQUIRE)
        return add_feature(settings, item, error);
    if (!has_room(field, error))
        return false;
    if (key->type == KEY_NSIDS)
        return add_nsid(field, item, error);
    words_add(field, item);
    if (key->type == KEY_INTERVALS) {
        uint64_t value;
        return (parse_number(item, &value) && value <= UINT16_MAX) ||
               failed(error, "'%s' is not a number from 0 to 65535", item);
    }
    for (size_t i = 0; i < settings->known_ids.count; i++)
        if (glob_matches(item, settings->known_ids.items[i]))
            return true;
    return no_such_id(&settings->known_ids, item, error);
}

static bool add_items(struct settings *settings, const struct key *key, const char *list,
                      struct error *error)
{
    SCOPED(words_free) struct words items = {0};
    words_split(&items, list);
    bool ok = items.count || failed(error, "the list is empty");
    for (size_t i = 0; ok && i < items.count; i++)
        ok = add_item(settings, key, items.items[i], error);
    return ok;
}

static bool set_range(struct extent *range, const char *value, struct error *error)
{
    SCOPED_POINTER char *copy = xstrdup(value);
    char *rest = copy;
    const char *head = trimmed(strsep(&rest, "-"));
    uint64_t first = 0;
    uint64_t last = 0;
    bool ok = rest && parse_number(head, &first) && parse_number(trimmed(rest), &last) &&
              first <= last && last < UINT64_MAX;
    *range = between(first, last + 1);
    if (ok)
        return true;
    return failed(error, "'%s' is not a range of blocks such as 2048-1050623", value);
}

static bool set_value(struct settings *settings, const struct key *key, const char *value,
                      struct error *error)
{
    void *field = field_of(settings, key);
    unsigned on = 0;
    switch (key->type) {
    case KEY_FLAG:
        if (!choose(switches, value, &on, error))
            return failed(error, "'%s' is neither yes nor no", value);
        *(bool *)field = on;
        return true;
    case KEY_NUMBER:
        return parse_count(value, field, error);
    case KEY_SEED:
        /* Short enough to type again. */
        if (!strcasecmp(value, "random"))
            *(uint64_t *)field = scramble(monotonic_now() ^ (uint64_t)getpid() << 40) % 1000000000;
        else if (!parse_number(value, field))
            return failed(error, "'%s' is neither a number nor 'random'", value);
        return true;
    case KEY_SECONDS:
        if (!parse_seconds(value, field))
            return failed(error, "'%s' is not a number of seconds such as 30 or 0.5", value);
        return *(uint64_t *)field || !strstr(key->name, "timeout") ||
               failed(error, "a timeout must be above 0");
    case KEY_STRING:
        free(*(char **)field);
        *(char **)field = xstrdup(value);
        return true;
    case KEY_TEXT: {
        SCOPED_POINTER char *old = *(char **)field;
        if (old && strlen(old) > 64 * KIB)
            return failed(error, "it may have at most 64 KiB");
        *(char **)field = old ? formatted("%s %s", old, value) : xstrdup(value);
        return true;
    }
    case KEY_DEVICE:
        if (!has_room(field, error))
            return false;
        words_add(field, value);
        return true;
    case KEY_RANGE:
        return set_range(field, value, error);
    default:
        return add_items(settings, key, value, error);
    }
}

bool settings_set(struct settings *settings, const struct key *key, const char *value,
                  struct error *error)
{
    if (!*value)
        return failed(error, "the value is empty");
    /* A later --nsid replaces an earlier one, so that it never widens what may be written. */
    if (is_list(key) && !is_demand(key) &&
        (key->type == KEY_NSIDS || !(settings->given_here & bit_of(key))))
        words_free(field_of(settings, key));
    if (key->type == KEY_TEXT && !(settings->given_here & bit_of(key))) {
        free(*(char **)field_of(settings, key));
        *(char **)field_of(settings, key) = NULL;
    }
    /* The last word on permissions is the whole of it: a later 'none' must mean none. */
    if (key->type == KEY_ALLOW)
        *(unsigned *)field_of(settings, key) = 0;
    settings->given |= bit_of(key);
    settings->given_here |= bit_of(key);
    return set_value(settings, key, value, error);
}

bool any_glob_matches(const struct words *globs, const char *id)
{
    for (size_t i = 0; i < globs->count; i++)
        if (glob_matches(globs->items[i], id))
            return true;
    return false;
}

bool settings_skip(const struct settings *settings, const char *id)
{
    return any_glob_matches(&settings->skip, id);
}

uint64_t settings_hook_timeout(const struct settings *settings)
{
    if (settings->hook_timeout)
        return settings->hook_timeout;
    return settings->timeout ? settings->timeout : 120 * SECOND;
}

bool settings_select(const struct settings *settings, const char *id)
{
    return (!settings->only.count || any_glob_matches(&settings->only, id)) &&
           !settings_skip(settings, id);
}

const char *settings_waiver(const struct settings *settings, const char *id)
{
    return remark_on(&settings->remarks[WAIVERS], id);
}

bool settings_have_traits(const struct settings *settings)
{
    bool any = settings->remarks[WAIVERS].ids.count;
    for (size_t i = 0; i < settings_key_count; i++)
        any |= !strcmp(settings_keys[i].section, "drive") &&
               (settings->given & bit_of(&settings_keys[i]));
    return any;
}

bool is_guest(const char *device)
{
    return !strcmp(device, "qemu") || !strcmp(device, "nvmet") || !strcmp(device, "qemu-vfio");
}

static bool is_throwaway(const char *device)
{
    return is_guest(device) || back_end_for(device)->throwaway;
}

unsigned settings_allow(const struct settings *settings, const char *device)
{
    if (settings_given(settings, "allow"))
        return settings->allow;
    return is_throwaway(device) ? ALLOW_ALL : 0;
}

bool settings_emulated(const struct settings *settings, const char *device)
{
    return settings_given(settings, "emulated") ? settings->emulated : is_throwaway(device);
}

uint32_t settings_nsid(const struct settings *settings, size_t place)
{
    uint64_t nsid = 0;
    const bool listed =
        place < settings->nsids.count && parse_number(settings->nsids.items[place], &nsid);
    return listed ? (uint32_t)nsid : 0;
}

bool settings_all_namespaces(const struct settings *settings, const char *device)
{
    const bool their_disks = is_guest(device) && (settings->qemu_device || settings->qemu_args);
    if (settings->nsids.count)
        return words_has(&settings->nsids, "all");
    return is_throwaway(device) && settings_emulated(settings, device) && !their_disks;
}

void describe_allow(struct text *text, unsigned allow)
{
    SCOPED(text_free) struct text list = {0};
    unsigned left = allow;
    for (const struct choice *choice = permissions; choice->name; choice++) {
        if ((choice->bits & allow) == choice->bits && (choice->bits & left)) {
            text_join(&list, ",", choice->name);
            left &= ~choice->bits;
        }
    }
    text_add(text, "%s", allow ? text_of(&list) : "none");
}

void describe_value(struct text *text, const struct settings *settings, const struct key *key)
{
    const void *field = (const char *)settings + key->offset;
    const struct words *list = field;
    switch (key->type) {
    case KEY_FLAG:
        text_add(text, "%s", *(const bool *)field ? "yes" : "no");
        break;
    case KEY_NUMBER:
        text_add(text, "%u", *(const uint32_t *)field);
        break;
    case KEY_SEED:
        text_add(text, "%" PRIu64, *(const uint64_t *)field);
        break;
    case KEY_SECONDS:
        text_add(text, "%.10g", seconds(*(const uint64_t *)field));
        break;
    case KEY_TEXT:
    case KEY_STRING:
        text_add(text, "%s", *(char *const *)field);
        break;
    case KEY_ALLOW:
        describe_allow(text, *(const unsigned *)field);
        break;
    case KEY_RANGE:
        text_add(text, "%" PRIu64 "-%" PRIu64, settings->write_range.start,
                 last_of(settings->write_range));
        break;
    default:
        for (size_t i = 0; i < list->count; i++)
            text_add(text, "%s%s", i ? "," : "", list->items[i]);
        if (!list->count)
            text_add(text, "none");
    }
}
