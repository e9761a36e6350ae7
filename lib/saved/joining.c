#include "lib/saved/joining.h"

void tidy_drives(struct saved *s, size_t first)
{
    size_t kept = first;
    for (size_t i = first; i < s->drive_count; i++) {
        if (is_gone(&s->drives[i]))
            drive_free(&s->drives[i]);
        else
            s->drives[kept++] = s->drives[i];
    }
    s->drive_count = kept;
}

static void take_places(struct saved_drive *drive, struct saved_drive *other)
{
    for (size_t i = 0; i < other->place_count; i++) {
        drive->places = with_room(drive->places, drive->place_count, sizeof *drive->places);
        drive->places[drive->place_count++] = other->places[i];
    }
    drive_free(other);
}

bool join(struct saved_drive *drive, struct saved_drive *other, enum rigour rigour)
{
    const bool fits = take_pages(drive, other, rigour);
    if (fits)
        take_places(drive, other);
    return fits;
}

bool join_all(struct saved_drive *const *drives, size_t count, enum rigour rigour)
{
    SCOPED(drive_free) struct saved_drive all = {0};
    for (size_t i = 0; i < count; i++)
        if (!take_pages(&all, drives[i], rigour))
            return false;
    for (size_t i = 0; i < count; i++)
        take_places(&all, drives[i]);
    if (count) {
        *drives[0] = all;
        all = (struct saved_drive){0};
    }
    return true;
}

bool join_if_one(struct saved *s, size_t first)
{
    const size_t count = s->drive_count - first;
    if (count < 2)
        return true;
    SCOPED_POINTER struct saved_drive **drives = xcalloc(count, sizeof(struct saved_drive *));
    for (size_t i = 0; i < count; i++)
        drives[i] = &s->drives[first + i];
    if (!join_all(drives, count, IN_ONE_FILE))
        return false;
    s->drive_count = first + 1;
    return true;
}
