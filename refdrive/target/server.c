#include "refdrive/server.h"

#include "lib/util/interrupt.h"
#include "refdrive/target/target.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void name_of(int fd, bool peer, char host[64], char port[8])
{
    struct sockaddr_storage address;
    socklen_t length = sizeof address;
    host[0] = port[0] = '\0';
    if ((peer ? getpeername(fd, (struct sockaddr *)&address, &length)
              : getsockname(fd, (struct sockaddr *)&address, &length)) == 0)
        getnameinfo((struct sockaddr *)&address, length, host, 64, port, 8,
                    NI_NUMERICHOST | NI_NUMERICSERV);
}

bool server_listen(struct listener *listener, const char *host, const char *port,
                   struct error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    const int on = 1;
    struct addrinfo *address;
    int status = getaddrinfo(host, port, &hints, &address);
    if (status)
        return failed(error, "cannot listen on %s: %s", host, gai_strerror(status));
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    bool ok = fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) &&
              !bind(fd, address->ai_addr, address->ai_addrlen) && !listen(fd, MOST_LINKS);
    if (!ok)
        failed(error, "cannot listen on %s port %s: %s; choose another with --listen", host, port,
               strerror(errno));
    freeaddrinfo(address);
    if (!ok) {
        if (fd >= 0)
            close(fd);
        return false;
    }
    char digits[8];
    name_of(fd, false, listener->host, digits);
    listener->fd = fd;
    listener->port = (uint16_t)strtoul(digits, NULL, 10);
    return true;
}

static bool send_all(struct link *link, const struct iovec *parts, size_t count)
{
    /* A blocking send is whole, unless the host stops reading for the send timeout. */
    const struct msghdr message = {.msg_iov = (struct iovec *)parts, .msg_iovlen = count};
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += parts[i].iov_len;
    return sendmsg(link->fd, &message, MSG_NOSIGNAL) == (ssize_t)total;
}

static void accept_link(struct target *t, int listening)
{
    const struct timeval patience = {.tv_sec = 30};
    const int on = 1;
    int fd = accept4(listening, NULL, NULL, SOCK_CLOEXEC);
    struct link *link = fd < 0 ? NULL : target_open_link(t, fd);
    if (!link) {
        if (fd >= 0)
            close(fd);
        return;
    }
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    char peer[64];
    name_of(fd, true, peer, link->port);
    name_of(fd, false, link->address, link->port);
    link->local = !strcmp(peer, link->address) || !strncmp(peer, "127.", 4);
}

static void read_link(struct target *t, struct link *link)
{
    ssize_t n = recv(link->fd, link->input + link->input_length,
                     t->largest_pdu - link->input_length, MSG_DONTWAIT);
    if (n > 0) {
        link->input_length += (size_t)n;
        target_receive(t, link);
    } else if (n == 0 || (errno != EAGAIN && errno != EINTR)) {
        link->closing = true;
    }
}

/* Closing an admin queue dooms the I/O queues, wherever they stand in the table. */
static void close_doomed(struct target *t)
{
    for (size_t i = 0; i < 2 * (size_t)MOST_LINKS; i++) {
        struct link *link = &t->links[i % MOST_LINKS];
        if (link->open && link->closing) {
            close(link->fd);
            target_close_link(t, link);
        }
    }
}

void server_run(const struct listener *listener, struct drive *drive)
{
    struct target *t = xcalloc(1, sizeof *t);
    target_init(t, drive, send_all);
    while (!interrupted()) {
        const uint64_t now = monotonic_now();
        const uint64_t wait = min64(max64(target_tick(t, now), now) - now, SECOND / 2);
        close_doomed(t);

        struct pollfd fds[MOST_LINKS + 1] = {[MOST_LINKS] = {listener->fd, POLLIN, 0}};
        for (size_t i = 0; i < MOST_LINKS; i++)
            fds[i] = (struct pollfd){t->links[i].open ? t->links[i].fd : -1, POLLIN, 0};
        if (ppoll(fds, COUNT_OF(fds), &(struct timespec){0, (long)wait * 1000}, NULL) <= 0)
            continue;

        t->now = monotonic_now();
        ref_advance(drive, t->now);
        for (size_t i = 0; i < MOST_LINKS; i++) {
            if (fds[i].revents && t->links[i].open)
                read_link(t, &t->links[i]);
            if (t->links[i].closing)
                close_doomed(t);
        }
        if (fds[MOST_LINKS].revents)
            accept_link(t, listener->fd);
    }
    for (size_t i = 0; i < MOST_LINKS; i++)
        t->links[i].closing = true;
    close_doomed(t);
    target_free(t);
    free(t);
}
