#include "lib/profile/profile.h"

#include "lib/util/encoding.h"
#include "lib/util/files.h"

#include <ctype.h>
#include <fcntl.h>
#include <ini.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *const sections[] = {"run", "drive", "waivers"};

struct reading {
    struct settings *settings;
    char *rest; /* the text still to read */
    char *line; /* the current line, whole */
    int number;
    /* Reading goes on after the first mistake, since even a refused run has to know its --out. */
    int failed_line;
    struct error first_error;
    struct error error;
};

static void note_mistake(struct reading *r)
{
    if (r->failed_line)
        return;
    r->failed_line = r->number;
    r->first_error = r->error;
}

/* Lower case, with '_' and ' ' as '-'. */
static char *normal_name(const char *name)
{
    char *copy = xstrdup(name);
    const char *start = trimmed(copy);
    memmove(copy, start, strlen(start) + 1);
    for (char *p = copy; *p; p++)
        *p = (char)(*p == '_' || *p == ' ' ? '-' : tolower((unsigned char)*p));
    return copy;
}

/* inih reports a section only with its first key, and a mistyped empty one would go unseen. */
static bool check_section(const char *line, struct error *error)
{
    SCOPED_POINTER char *inner = formatted("%.*s", (int)strcspn(line + 1, "]"), line + 1);
    SCOPED_POINTER char *name = normal_name(inner);
    struct nearest nearest = {.typed = name};
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        nearest_offer(&nearest, sections[i]);
    bool ok = !nearest.distance ||
              failed(error, "unknown section [%s]; did you mean [%s]?", inner, nearest.best);
    return ok;
}

/*
 * inih's line buffer is small and fixed, so it gets the head of each line and the value is taken
 * from the whole. Trimming keeps it from reading an indented key as a continuation.
 */
static char *next_line(char *buffer, int size, void *stream)
{
    struct reading *r = stream;
    if (!r->rest)
        return NULL;
    r->line = trimmed(strsep(&r->rest, "\n"));
    r->number++;
    if (r->line[0] == '[' && !r->failed_line && !check_section(r->line, &r->error))
        note_mistake(r);
    snprintf(buffer, (size_t)size, "%.*s\n", size - 3, r->line);
    return buffer;
}

/* Takes off quotes, or else a trailing comment. Prose keeps its '#' and ';'. */
static char *bare_value(char *value, bool prose)
{
    value = trimmed(value);
    bool quoted = *value == '"' || *value == '\'';
    for (char *close = value + strlen(value); quoted && --close > value;) {
        if (*close == *value && strchr(";#", close[1 + strspn(close + 1, " \t")])) {
            *close = '\0';
            return value + 1;
        }
    }
    for (char *p = value; *p && !prose; p++)
        if (strchr(";#", *p) && (p == value || isspace((unsigned char)p[-1])))
            p[0] = p[1] = '\0';
    return trimmed(value);
}

static bool check_format(const char *value, struct error *error)
{
    uint64_t format;
    if (!parse_number(value, &format) || !format)
        return failed(error, "format: '%s' is not a format version", value);
    if (format <= PROFILE_FORMAT)
        return true;
    return failed(error, "this profile has format %s; it needs a newer nvme-cts", value);
}

static bool set_key(struct reading *r, const char *section, const char *name, const char *value)
{
    if (strcmp(name, "format") == 0)
        return check_format(value, &r->error);
    const struct key *key = settings_key(name);
    if (!key) {
        struct nearest nearest = {.typed = name};
        nearest_offer(&nearest, "format");
        for (size_t i = 0; i < settings_key_count; i++)
            nearest_offer(&nearest, settings_keys[i].name);
        return failed(&r->error, "unknown key '%s'; did you mean '%s'?", name, nearest.best);
    }
    if (strcmp(key->section, *section ? section : "run") != 0)
        return failed(&r->error, "'%s' belongs under [%s]", name, key->section);
    if (settings_set(r->settings, key, value, &r->error))
        return true;
    return failed(&r->error, "%s: %s", name, r->error.text);
}

static int take_pair(void *user, const char *raw_section, const char *raw_name, const char *head)
{
    (void)head;
    struct reading *r = user;
    SCOPED_POINTER char *section = normal_name(raw_section);
    char *name = normal_name(raw_name);
    bool waiver = strcmp(section, "waivers") == 0;
    char *separator = r->line + strcspn(r->line, "=:");
    const char *value = bare_value(*separator ? separator + 1 : separator, waiver);
    for (char *p = name; waiver && *p; p++)
        *p = (char)toupper((unsigned char)*p);
    const bool wanted = !r->failed_line || !strcmp(name, "out");
    if (wanted && !(waiver ? settings_waive(r->settings, name, value, &r->error)
                           : set_key(r, section, name, value)))
        note_mistake(r);
    free(name);
    return true;
}

bool profile_parse(struct settings *settings, const char *file, const uint8_t *bytes, size_t length,
                   struct error *error)
{
    SCOPED_POINTER char *text = decode_text(bytes, length, error);
    if (!text)
        return failed(error, "%s:%s", file, error->text);
    struct reading r = {.settings = settings, .rest = text};
    int line = ini_parse_stream(next_line, &r, take_pair, &r);
    settings_next_source(settings);
    if (line && (!r.failed_line || line < r.failed_line))
        return failed(error, "%s:%d: expected 'key = value' or '[section]'", file, line);
    if (!r.failed_line)
        return true;
    return failed(error, "%s:%d: %s", file, r.failed_line, r.first_error.text);
}

static char *find_profile(const char *name)
{
    SCOPED_POINTER char *own = formatted("profiles/%s%s", name, strchr(name, '.') ? "" : ".ini");
    char *path = strchr(name, '/') || access(name, F_OK) == 0 ? NULL : find_shipped(own);
    return path ? path : xstrdup(name);
}

bool profile_load(struct settings *settings, const char *name, struct error *error)
{
    const size_t most = 4 * MIB;
    SCOPED_POINTER char *path = find_profile(name);
    SCOPED_POINTER uint8_t *bytes = xcalloc(most, 1);
    /* A pipe will do, but nobody waits for one that has no writer. */
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    struct stat status = {0};
    FILE *file =
        fd >= 0 && fstat(fd, &status) == 0 && fcntl(fd, F_SETFL, 0) == 0 ? fdopen(fd, "r") : NULL;
    size_t length = file ? fread(bytes, 1, most, file) : 0;
    bool ok;
    if (!file || ferror(file))
        ok = failed(error, "cannot read the profile %s: %s", path, strerror(errno));
    else if (length == most)
        ok = failed(error, "%s is too large to be a profile: the limit is 4 MiB", path);
    else if (!length && S_ISFIFO(status.st_mode))
        ok = failed(error, "the profile %s is a pipe that nothing was written to", path);
    else
        ok = profile_parse(settings, path, bytes, length, error);
    if (file)
        fclose(file);
    return ok;
}

static void write_pair(struct text *text, const char *name, const char *value)
{
    SCOPED_POINTER char *safe = printable(value);
    text_add(text, "%s = \"%s\"\n", name, safe);
}

static void write_key(struct text *text, const struct settings *settings, const struct key *key)
{
    if (key->type == KEY_DEVICE) {
        for (size_t i = 0; i < settings->devices.count; i++)
            write_pair(text, key->name, settings->devices.items[i]);
        return;
    }
    SCOPED(text_free) struct text value = {0};
    describe_value(&value, settings, key);
    write_pair(text, key->name, text_of(&value));
}

static void write_sections(struct text *text, const struct settings *settings, size_t first)
{
    text_add(text, "format = %d\n", PROFILE_FORMAT);
    for (size_t s = first; s < COUNT_OF(sections); s++) {
        text_add(text, "[%s]\n", sections[s]);
        for (size_t i = 0; i < settings_key_count; i++)
            if (!strcmp(settings_keys[i].section, sections[s]) &&
                settings_given(settings, settings_keys[i].name))
                write_key(text, settings, &settings_keys[i]);
    }
    for (size_t i = 0; i < settings->waived_ids.count; i++)
        write_pair(text, settings->waived_ids.items[i], settings->waiver_reasons.items[i]);
}

void profile_write(struct text *text, const struct settings *settings)
{
    write_sections(text, settings, 0);
}

void profile_write_traits(struct text *text, const struct settings *settings)
{
    write_sections(text, settings, 1);
}
