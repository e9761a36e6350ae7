/* A capture that the drive made before the run may be a vendor's only trace of a fault. */
#include "lib/nvme/telemetry.h"
#include "lib/runner/log_stream.h"
#include "lib/runner/test.h"
#include "lib/util/files.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define UNSAVED "it would discard the drive's own telemetry capture, "

static bool read_header(struct test *t, struct telemetry *header)
{
    uint8_t *bytes = case_buffer(t, TELEMETRY_BLOCK);
    struct completion done =
        submit_aside(t, cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RAE, 0, bytes, TELEMETRY_BLOCK));
    *header = telemetry_parse(LID_CONTROLLER_TELEMETRY, bytes);
    return done.status == STATUS_SUCCESS;
}

static void skip_without_room(struct test *t, uint64_t size)
{
    struct statvfs disk;
    bool fits = statvfs(t->runner->run->private_folder, &disk) != 0 ||
                size + 16 * MIB <= (uint64_t)disk.f_bavail * disk.f_frsize;
    SKIP_UNLESS(t, fits, UNSAVED "and --out has no room for its %" PRIu64 " MiB", size / MIB + 1);
    NEED(t, SOAKING, size <= 256 * MIB || may(t, SOAK),
         UNSAVED "whose %" PRIu64 " MiB are saved only with --soak", size / MIB);
}

static void publish(struct test *t, const char *draft, bool whole)
{
    const char *folder = t->runner->run->private_folder;
    char path[PATH_MAX];
    unsigned number = 0;
    do
        snprintf(path, sizeof path, "%s/telemetry-08-saved-%u.bin", folder, ++number);
    while (access(path, F_OK) == 0);

    int fd = open(draft, O_WRONLY | O_CLOEXEC);
    bool ok = fd >= 0 && fsync(fd) == 0 && rename(draft, path) == 0 && sync_folder(folder);
    int cause = errno;
    if (fd >= 0)
        close(fd);
    SKIP_UNLESS(t, ok, UNSAVED "which could not be saved: %s", strerror(cause));
    notice(t->runner, "the drive held a telemetry capture of its own; it is saved as %s%s", path,
           whole ? "" : ", without any area 4, since ETDAS could not be set");
}

static void save(struct test *t, bool area_4)
{
    char draft[PATH_MAX];
    int cause = 0;
    snprintf(draft, sizeof draft, "%s/.telemetry-08.new", t->runner->run->private_folder);
    for (unsigned tries = 0; tries < 3; tries++) {
        struct telemetry header;
        struct telemetry after;
        SKIP_UNLESS(t, read_header(t, &header), UNSAVED "which could not be read");
        uint64_t last = area_4 ? header.last_block[4] : 0;
        for (size_t area = 1; area <= 3; area++)
            last = max64(last, header.last_block[area]);
        skip_without_room(t, min64(last + 1, reachable_blocks(t)) * TELEMETRY_BLOCK);
        if (stream_to_file(t, LID_CONTROLLER_TELEMETRY, last, draft, &cause) &&
            read_header(t, &after) && after.generation == header.generation) {
            publish(t, draft, area_4 || !(controller_of(t)->lpa & LPA_DATA_AREA_4));
            return;
        }
        unlink(draft);
        SKIP_UNLESS(t, !cause, UNSAVED "which could not be saved: %s", strerror(cause));
    }
    DEPEND_ON(t, first_breach(t, NULL), false, UNSAVED "which could not be read whole");
}

static bool set_etdas(struct test *t, uint8_t *behavior, uint8_t etdas)
{
    behavior[HBS_ETDAS] = etdas;
    struct completion done;
    return submit_if_possible(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, behavior), &done) &&
           !done.status;
}

void keep_capture(struct test *t)
{
    struct telemetry header;
    if (t->runner->capture_kept || !(controller_of(t)->lpa & LPA_TELEMETRY))
        return;
    if (read_header(t, &header) && header.available) {
        uint8_t *behavior = case_buffer(t, HOST_BEHAVIOR_SIZE);
        struct command get = cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, behavior);
        bool has_area_4 = (controller_of(t)->lpa & LPA_DATA_AREA_4) && !submit_aside(t, get).status;
        bool shown = has_area_4 && behavior[HBS_ETDAS];
        bool raised = has_area_4 && !shown && may(t, CHANGE) && set_etdas(t, behavior, 1);
        save(t, shown || raised);
        if (raised)
            set_etdas(t, behavior, 0);
    }
    t->runner->capture_kept = true;
}
