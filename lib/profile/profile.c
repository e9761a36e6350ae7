#include "lib/profile/profile.h"

#include "lib/util/encoding.h"
#include "lib/util/files.h"

#include <ctype.h>
#include <fcntl.h>
#include <ini.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *const sections[] = {"run", "drive"};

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
    for (size_t kind = 0; kind < REMARK_KINDS; kind++)
        nearest_offer(&nearest, remark_sections[kind]);
    return !nearest.distance ||
           failed(error, "unknown section [%s]; did you mean [%s]?", inner, nearest.best);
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
    SCOPED_POINTER char *name = normal_name(raw_name);
    enum remark_kind kind = 0;
    while (kind < REMARK_KINDS && strcmp(section, remark_sections[kind]) != 0)
        kind++;
    char *separator = r->line + strcspn(r->line, "=:");
    const char *value = bare_value(*separator ? separator + 1 : separator, kind < EXPECTED);
    const bool wanted = !r->failed_line || !strcmp(name, "out");
    if (wanted &&
        !(kind < REMARK_KINDS ? remark_add(r->settings->remarks, kind, &r->settings->known_ids,
                                           name, value, &r->error)
                              : set_key(r, section, name, value)))
        note_mistake(r);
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

static bool check_verdicts_format(const char *line, struct error *error)
{
    const bool marked = !strncmp(line, VERDICTS_MARK, strlen(VERDICTS_MARK));
    const char *format = marked ? line + strlen(VERDICTS_MARK) : "";
    return strtoull(format, NULL, 10) <= VERDICTS_FORMAT ||
           failed(error, "this file has format %s; it needs a newer nvme-cts", format);
}

static bool take_verdict(struct settings *settings, char *line, struct error *error)
{
    if (strchr("#;", *line))
        return check_verdicts_format(line, error);
    const char *id = strsep(&line, " \t=:");
    const char *verdict = line ? bare_value(line + strspn(line, " \t=:"), false) : "";
    return remark_add(settings->remarks, EXPECTED, &settings->known_ids, id, verdict, error);
}

bool verdicts_parse(struct settings *settings, const char *file, const uint8_t *bytes,
                    size_t length, struct error *error)
{
    SCOPED_POINTER char *text = decode_text(bytes, length, error);
    if (!text)
        return failed(error, "%s:%s", file, error->text);
    remarks_free(&settings->remarks[EXPECTED]);
    unsigned number = 1;
    for (char *rest = text; rest; number++)
        if (!take_verdict(settings, trimmed(strsep(&rest, "\n")), error))
            return failed(error, "%s:%u: %s", file, number, error->text);
    return settings->remarks[EXPECTED].ids.count ||
           failed(error, "%s lists no verdict; copy the verdicts.txt of a run", file);
}

typedef bool parser(struct settings *, const char *, const uint8_t *, size_t, struct error *);

static bool load(struct settings *settings, const char *what, const char *path, parser *parse,
                 struct error *error)
{
    const size_t most = 4 * MIB;
    SCOPED_POINTER uint8_t *bytes = xcalloc(most, 1);
    /* A pipe will do, but nobody waits for one that has no writer. */
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    struct stat status = {0};
    FILE *file =
        fd >= 0 && fstat(fd, &status) == 0 && fcntl(fd, F_SETFL, 0) == 0 ? fdopen(fd, "r") : NULL;
    size_t length = file ? fread(bytes, 1, most, file) : 0;
    bool ok;
    if (!file || ferror(file))
        ok = failed(error, "cannot read the %s %s: %s", what, path, strerror(errno));
    else if (length == most)
        ok = failed(error, "%s is too large to be a %s: the limit is 4 MiB", path, what);
    else if (!length && S_ISFIFO(status.st_mode))
        ok = failed(error, "the %s %s is a pipe that nothing was written to", what, path);
    else
        ok = parse(settings, path, bytes, length, error);
    if (file)
        fclose(file);
    return ok;
}

bool profile_load(struct settings *settings, const char *name, struct error *error)
{
    struct stat status;
    const bool is_path =
        strchr(name, '/') || (stat(name, &status) == 0 && !S_ISDIR(status.st_mode));
    SCOPED_POINTER char *own = formatted("profiles/%s%s", name, strchr(name, '.') ? "" : ".ini");
    SCOPED_POINTER char *shipped = is_path ? NULL : find_shipped(own);
    return load(settings, "profile", shipped ? shipped : name, profile_parse, error);
}

bool verdicts_load(struct settings *settings, struct error *error)
{
    return load(settings, "list of verdicts", settings->expect, verdicts_parse, error);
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

static void write_sections(struct text *text, const struct settings *settings, size_t first,
                           size_t kinds)
{
    text_add(text, "format = %d\n", PROFILE_FORMAT);
    for (size_t s = first; s < COUNT_OF(sections); s++) {
        text_add(text, "[%s]\n", sections[s]);
        for (size_t i = 0; i < settings_key_count; i++)
            if (!strcmp(settings_keys[i].section, sections[s]) &&
                settings_given(settings, settings_keys[i].name))
                write_key(text, settings, &settings_keys[i]);
    }
    for (size_t kind = 0; kind < kinds; kind++) {
        const struct remarks *remarks = &settings->remarks[kind];
        if (remarks->ids.count || kind == WAIVERS)
            text_add(text, "[%s]\n", remark_sections[kind]);
        for (size_t i = 0; i < remarks->ids.count; i++)
            write_pair(text, remarks->ids.items[i], remarks->texts.items[i]);
    }
}

void profile_write(struct text *text, const struct settings *settings)
{
    write_sections(text, settings, 0, REMARK_KINDS);
}

void profile_write_traits(struct text *text, const struct settings *settings)
{
    write_sections(text, settings, 1, WAIVERS + 1);
}
