/* The served drive, with the fuzzer as its host. */
#include "refdrive/target/target.h"
#include "tests/fuzz/fuzz.h"

#include <stdio.h>

/* Reads the ends of what is sent, for the sanitizer to check. */
static bool swallow(struct link *link, const struct iovec *parts, size_t count)
{
    static volatile uint8_t sink;
    for (size_t i = 0; i < count; i++)
        if (parts[i].iov_len)
            sink = sink ^ ((const uint8_t *)parts[i].iov_base)[0] ^
                   ((const uint8_t *)parts[i].iov_base)[parts[i].iov_len - 1];
    return link;
}

static void feed(struct target *target, struct link *link, const uint8_t *bytes, size_t length)
{
    length = min64(length, target->largest_pdu - link->input_length);
    memcpy(link->input + link->input_length, bytes, length);
    link->input_length += length;
    target_receive(target, link);
}

/* The valid opening that random bytes would hardly find. */
static struct link *connected(struct target *target, uint8_t qid, const char *nqn)
{
    const uint8_t request[128] = {0, 0, 128, 0, 128};
    const uint8_t enable[72] = {4, 0, 72, 0, 72, [8] = 0x7f, [8 + 44] = 0x14, [8 + 48] = 1};
    uint8_t connect[72 + 1024] = {4,
                                  0,
                                  72,
                                  72,
                                  72,
                                  4,
                                  [8] = 0x7f,
                                  [8 + 4] = 1,
                                  [8 + 33] = 4,
                                  [8 + 39] = 1,
                                  [8 + 42] = qid,
                                  [8 + 44] = 31,
                                  [72 + 16] = 1};
    struct link *link = target_open_link(target, -1);
    snprintf((char *)connect + 72 + 256, 256, "%s", nqn);
    feed(target, link, request, sizeof request);
    feed(target, link, connect, sizeof connect);
    if (!qid)
        feed(target, link, enable, sizeof enable);
    if (!link->controller)
        abort();
    return link;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct target target;
    struct input input = {data, size};
    struct error error;
    struct drive *drive =
        ref_create(take8(&input) & 1 ? "worn=20,nsze=4096,mdts=3,maxh2cdata=4096,extended=1"
                                     : "mdts=3,maxh2cdata=4096",
                   REF_DEFAULT_NQN, &error);
    target_init(&target, drive, swallow);
    struct link *links[4] = {connected(&target, 0, REF_DEFAULT_NQN)};
    links[1] = connected(&target, 1, REF_DEFAULT_NQN);
    links[2] = connected(&target, 0, NVME_DISC_SUBSYS_NAME);
    links[3] = target_open_link(&target, -1);
    links[3]->local = true;

    for (unsigned steps = 0; input.left && steps < 24; steps++) {
        const uint8_t how = take8(&input);
        uint8_t pdu[256] = {4, 0, 72, 0, 72};
        const size_t length = how & 4 ? 72 : take8(&input);
        take(&input, pdu + (how & 4 ? 8 : 0), how & 4 ? 64 : length);
        feed(&target, links[how % 4], pdu, length);
        target_tick(&target, target.now + (how >> 3) * SECOND / 8);
    }
    target_free(&target);
    ref_destroy(drive);
    return 0;
}
