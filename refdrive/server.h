/* The reference drive on a TCP port, with a real clock. */
#pragma once

#include "refdrive/refdrive.h"

struct listener {
    int fd;
    char host[64]; /* numeric */
    uint16_t port;
};

/* Port "0" takes any free one. */
bool server_listen(struct listener *listener, const char *host, const char *port,
                   struct error *error);
/* Until a signal comes. */
void server_run(const struct listener *listener, struct drive *drive);
