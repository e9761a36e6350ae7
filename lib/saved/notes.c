/* Telling the user what became of each thing that was sent. */
#include "lib/nvme/error_summary.h"
#include "lib/saved/reading.h"

/* Every suite of a JUnit file repeats the notes, so they have to end somewhere. */
enum { MOST_NAMES = 40, MOST_RANGES = 20, MOST_NOTES = 200 };

static void add_origin(struct text *text, const struct saved *s, const struct saved_drive *drive)
{
    size_t named = 0;
    for (size_t i = 0; i < drive->place_count; i++) {
        const struct place *place = &drive->places[i];
        if ((i && place->file == place[-1].file) || named++ >= MOST_NAMES)
            continue;
        text_add(text, "%s%s", i ? ", " : "", s->files[place->file].name);
        if (place->line > 1 && s->drive_count > 1)
            text_add(text, " from line %u", place->line);
    }
    if (named > MOST_NAMES)
        text_add(text, " and %zu more", named - MOST_NAMES);
}

static void describe_among_others(const struct saved *s, size_t index, struct words *notes)
{
    const struct saved_drive *drive = &s->drives[index];
    const struct serial serial = serial_of(drive);
    size_t twin = 0;
    while (twin < index &&
           !(*serial.text && !strcmp(serial.text, serial_of(&s->drives[twin]).text)))
        twin++;
    if (twin < index)
        words_take(notes,
                   formatted("it has the serial number of #%zu but other pages or another node, so "
                             "it is that drive at another time, or both are masked alike",
                             twin + 1));
    else if (!saved_page(drive, CONTROLLER_PAGE, 0) && !*drive->node.name)
        words_add(notes, "nothing says which drive these pages are of, so they are not assigned to "
                         "one, and are judged by themselves");
    else if (!saved_page(drive, CONTROLLER_PAGE, 0))
        words_add(
            notes,
            "no Identify page could be assigned to it, so its model and serial number are unknown");
}

void saved_describe_drive(const struct saved *s, size_t index, struct words *notes)
{
    const struct saved_drive *drive = &s->drives[index];
    const struct page *errors = saved_page(drive, LOG_PAGE, LID_ERRORS);
    struct text used = {0};
    if (s->drive_count > 1 && *drive->node.name)
        text_add(&used, "it is %s; ", drive->node.name);
    if (s->drive_count > 1 && *serial_of(drive).text)
        text_add(&used, "serial %s; ", serial_of(drive).text);
    text_add(&used, "used ");
    add_origin(&used, s, drive);
    words_take(notes, text_take(&used));
    if (s->drive_count > 1)
        describe_among_others(s, index, notes);
    if (errors && !errors->fault)
        words_take(notes, sum_up_errors(errors->bytes, errors->size / ERROR_ENTRY_SIZE));
    else if (drive->why_no_errors)
        words_add(notes, drive->why_no_errors);
}

/* One note for the lines of a file that share a reason with `head`. */
static char *unread_note(const struct saved *s, const struct unread *head, bool *told)
{
    SCOPED(text_free) struct text lines = {0};
    size_t count = 0;
    uint32_t last = 0;
    for (const struct unread *span = head;
         span < s->unread + s->unread_count && span->from.file == head->from.file; span++) {
        if (span->why != head->why)
            continue;
        told[span - s->unread] = true;
        last = span->to;
        if (!span->from.line || count++ >= MOST_RANGES)
            continue;
        text_add(&lines, "%s%u", lines.length ? ", " : "", span->from.line);
        if (span->to > span->from.line)
            text_add(&lines, "-%u", span->to);
    }
    if (count > MOST_RANGES)
        text_add(&lines, " and %zu more ranges up to line %u", count - MOST_RANGES, last);
    return formatted("%s: %s%s%s%s%s", head->why ? "not read" : "not used",
                     s->files[head->from.file].name,
                     !lines.length                    ? ""
                     : strpbrk(text_of(&lines), ",-") ? ", lines "
                                                      : ", line ",
                     text_of(&lines), head->why ? ": " : "", head->why ? head->why : "");
}

static void describe_unread(const struct saved *s, struct words *notes)
{
    SCOPED_POINTER bool *told = xcalloc(s->unread_count, sizeof *told);
    for (size_t i = 0, count = 0; i < s->unread_count; i++) {
        if (told[i])
            continue;
        if (count++ == MOST_NOTES) {
            words_take(notes, formatted("not used: more lines, in %s and later files",
                                        s->files[s->unread[i].from.file].name));
            return;
        }
        words_take(notes, unread_note(s, &s->unread[i], told));
    }
}

/* There are only a few reasons, however many files. */
static void describe_ignored(const struct saved *s, struct words *notes)
{
    SCOPED_POINTER bool *told = xcalloc(s->file_count, sizeof *told);
    for (size_t first = 0; first < s->file_count; first++) {
        const char *why = s->files[first].why_ignored;
        SCOPED(text_free) struct text names = {0};
        size_t count = 0;
        if (told[first] || !why)
            continue;
        for (size_t i = first; i < s->file_count; i++) {
            if (s->files[i].why_ignored != why)
                continue;
            told[i] = true;
            if (count++ < MOST_NAMES)
                text_join(&names, ", ", s->files[i].name);
        }
        if (count > MOST_NAMES)
            text_add(&names, " and %zu more", count - MOST_NAMES);
        words_take(notes, formatted("ignored %s: %s", text_of(&names), why));
    }
}

void saved_describe_rest(const struct saved *s, struct words *notes)
{
    describe_unread(s, notes);
    describe_ignored(s, notes);
    for (size_t i = 0; i < min64(s->remarks.count, MOST_NAMES); i++)
        if (!words_has(notes, s->remarks.items[i]))
            words_add(notes, s->remarks.items[i]);
}
