#include "lib/runner/log_stream.h"

#include "lib/nvme/telemetry.h"
#include "lib/util/files.h"

#include <fcntl.h>
#include <unistd.h>

uint64_t reachable_blocks(const struct test *t)
{
    const uint64_t twelve_bit_numd = 16 * KIB;
    if ((controller_of(t)->lpa & LPA_EXTENDED) || device_of(t)->offline)
        return UINT64_MAX;
    return min64(max_transfer(t), twelve_bit_numd) / TELEMETRY_BLOCK;
}

/* Only the last eight bytes of each block are marked, since filling it all halves the speed. */
static void mark_blocks(uint8_t *buffer, uint64_t count)
{
    for (uint64_t end = TELEMETRY_BLOCK; end <= count * TELEMETRY_BLOCK; end += TELEMETRY_BLOCK)
        buffer_fill(buffer, end - 8, end);
}

static uint64_t blocks_arrived(const uint8_t *buffer, uint64_t count)
{
    for (uint64_t i = 1; i <= count; i++)
        if (buffer_untouched(buffer, i * TELEMETRY_BLOCK - 8, i * TELEMETRY_BLOCK))
            return i - 1;
    return count;
}

static struct stream_end stream_at_offsets(struct test *t, const struct stream *s)
{
    const size_t mark = memory_mark(t);
    const uint64_t most = min64(s->chunk ? s->chunk : UINT32_MAX, max_transfer(t));
    uint8_t *buffer = case_buffer(t, min64(most, s->blocks.count * TELEMETRY_BLOCK));
    struct stream_end end = {.whole = true};

    for (uint64_t done = 0; end.whole && done < s->blocks.count;) {
        uint64_t count =
            min64(s->blocks.count - done, min64(most, max_transfer(t)) / TELEMETRY_BLOCK);
        struct extent part = slice(s->blocks, done, count);
        struct completion completion;
        mark_blocks(buffer, count);
        if (!try_submit(t,
                        cmd_get_log(s->lid, LOG_RAE, part.start * TELEMETRY_BLOCK, buffer,
                                    (uint32_t)(count * TELEMETRY_BLOCK)),
                        &completion))
            continue;
        uint64_t arrived = completion.status ? 0 : blocks_arrived(buffer, count);
        end.status = completion.status;
        end.whole = arrived == count;
        if (end.whole && s->take)
            s->take(t, s->context, part, buffer);
        done += count;
        if (s->blocks.count * TELEMETRY_BLOCK >= 4 * MIB)
            show_progress(t, "reading", done, s->blocks.count);
    }
    release_to(t, mark);
    return end;
}

/* A drive without offsets gives only one read, from the start of the log. */
static struct stream_end stream_from_start(struct test *t, const struct stream *s)
{
    const size_t mark = memory_mark(t);
    const uint64_t count = end_of(s->blocks);
    uint8_t *buffer = case_buffer(t, count * TELEMETRY_BLOCK);
    struct command read =
        cmd_get_log(s->lid, LOG_RAE, 0, buffer, (uint32_t)(count * TELEMETRY_BLOCK));
    uint16_t status = submit(t, read).status;
    uint64_t arrived = status ? 0 : blocks_arrived(buffer, count);
    if (arrived == count && s->take)
        s->take(t, s->context, s->blocks, buffer + s->blocks.start * TELEMETRY_BLOCK);
    release_to(t, mark);
    return (struct stream_end){arrived == count, status};
}

struct stream_end stream_log(struct test *t, const struct stream *s)
{
    bool offsets = reachable_blocks(t) == UINT64_MAX;
    return offsets || !s->blocks.count ? stream_at_offsets(t, s) : stream_from_start(t, s);
}

struct copy {
    const char *path;
    int cause;
};

/* The file is opened for each chunk, as any command may end the case and skip a close. */
static void append(struct test *t, void *context, struct extent blocks, const uint8_t *bytes)
{
    (void)t;
    struct copy *copy = context;
    const int fd = open(copy->path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (fd < 0 ||
        !write_at(fd, bytes, blocks.count * TELEMETRY_BLOCK, blocks.start * TELEMETRY_BLOCK))
        copy->cause = errno;
    if (fd >= 0)
        close(fd);
}

bool stream_to_file(struct test *t, uint8_t lid, uint64_t last, const char *path, int *cause)
{
    struct copy copy = {.path = path};
    const struct stream stream = {lid, {0, min64(last + 1, reachable_blocks(t))}, 0, append, &copy};
    unlink(path);
    const bool whole = stream_log(t, &stream).whole && !copy.cause;
    if (!whole)
        unlink(path);
    *cause = copy.cause;
    return whole;
}
