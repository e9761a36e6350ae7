#pragma once

#include "lib/util/base.h"

enum { NQN_MOST = 223 };

struct tcp_address {
    char host[256];
    char port[8];
    char nqn[NQN_MOST + 1]; /* empty: ask the discovery log */
};

/* HOST, HOST:PORT, [IPV6] or [IPV6]:PORT. The port defaults to 4420, and may be 0. */
bool tcp_parse_host_and_port(struct tcp_address *address, const char *text, size_t length,
                             struct error *error);
/* What follows tcp://, which is HOST[:PORT][/NQN]. */
bool tcp_address_parse(struct tcp_address *address, const char *authority, struct error *error);
