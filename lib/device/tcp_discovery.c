/* Finding the subsystem when no NQN is given. */
#include "lib/device/tcp_host.h"
#include "lib/nvme/buffer.h"
#include "lib/util/bytes.h"
#include "lib/util/parse.h"
#include "lib/util/text.h"

enum { RECORD_SIZE = 1024, MOST_RECORDS = 256 };

struct offers {
    struct words nqns;
    struct words ports;
};

static void add_offer(struct offers *offers, uint8_t *record, const char *only_port)
{
    enum { TRTYPE_TCP = 3, SUBTYPE_NVM = 2 };
    record[32 + 31] = record[256 + NQN_MOST] = '\0';
    const char *port = trimmed((char *)record + 32);
    const char *nqn = trimmed((char *)record + 256);
    bool wanted = record[0] == TRTYPE_TCP && record[2] == SUBTYPE_NVM &&
                  (!only_port || !strcmp(port, only_port));
    for (size_t i = 0; i < offers->nqns.count; i++)
        wanted = wanted && strcmp(offers->nqns.items[i], nqn) != 0;
    if (wanted && *nqn) {
        words_add(&offers->nqns, nqn);
        words_add(&offers->ports, port);
    }
}

bool tcp_choose_offer(struct tcp_host *h, uint8_t *log, size_t records)
{
    struct offers offers = {0};
    for (size_t i = 1; i <= records; i++)
        add_offer(&offers, log + i * RECORD_SIZE, h->address.port);
    for (size_t i = 1, on_this_port = offers.nqns.count; i <= records && !on_this_port; i++)
        add_offer(&offers, log + i * RECORD_SIZE, NULL);

    /* Guessing could write to the wrong drive. The host stays the one that the user named. */
    const bool one = offers.nqns.count == 1;
    SCOPED(text_free) struct text list = {0};
    for (size_t i = 0; i < offers.nqns.count; i++)
        text_join(&list, ", ", offers.nqns.items[i]);
    if (one) {
        snprintf(h->address.nqn, sizeof h->address.nqn, "%s", offers.nqns.items[0]);
        snprintf(h->address.port, sizeof h->address.port, "%s", offers.ports.items[0]);
    } else {
        failed(&h->device.error,
               "the discovery log offers %zu subsystems; name one after the port, as /NQN%s%s",
               offers.nqns.count, list.length ? ": " : "", text_of(&list));
    }
    words_free(&offers.nqns);
    words_free(&offers.ports);
    return one;
}

bool tcp_discover(struct tcp_host *h)
{
    const size_t piece = 4 * (size_t)RECORD_SIZE;
    uint8_t *log = buffer_new((MOST_RECORDS + 1) * (size_t)RECORD_SIZE);
    if (!tcp_dial(h, &h->admin)) {
        free(log);
        return false;
    }
    bool ok = tcp_associate(h, DISCOVERY_NQN) &&
              tcp_succeeds(h, cmd_get_log(LID_DISCOVERY, LOG_RELEASE, 0, log, RECORD_SIZE),
                           "the discovery log");
    /* A part of the log might offer one subsystem where the whole has many. */
    if (ok && get64(log + 8) > MOST_RECORDS)
        ok = failed(&h->device.error,
                    "the log has %" PRIu64 " entries; name a subsystem after "
                    "the port, as /NQN",
                    get64(log + 8));
    const size_t records = ok ? get64(log + 8) : 0;
    for (size_t at = 0, size = (records + 1) * RECORD_SIZE; ok && records && at < size; at += piece)
        ok = tcp_succeeds(h,
                          cmd_get_log(LID_DISCOVERY, LOG_RELEASE, at, log + at,
                                      (uint32_t)min64(size - at, piece)),
                          "the discovery log");
    if (!ok)
        failed(&h->device.error, "no NQN was given and discovery failed: %s", h->device.error.text);
    ok = ok && tcp_choose_offer(h, log, records);
    free(log);
    tcp_hang_up(h);
    h->peer_length = 0;
    h->static_model = false;
    return ok;
}
