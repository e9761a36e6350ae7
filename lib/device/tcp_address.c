#include "lib/device/tcp_address.h"

bool tcp_parse_host_and_port(struct tcp_address *a, const char *text, size_t length,
                             struct error *error)
{
    const char *end = text + length;
    const bool bracketed = length && *text == '[';
    const char *host = text + bracketed;
    const char *host_end = memchr(host, bracketed ? ']' : ':', (size_t)(end - host));
    if (bracketed && !host_end)
        return failed(error, "the IPv6 address lacks its closing ']'");
    host_end = host_end ? host_end : end;
    const char *port = host_end + bracketed;
    const size_t digits = port < end ? (size_t)(end - port) - 1 : 0;
    if (!bracketed && digits && memchr(port + 1, ':', digits))
        return failed(error, "an IPv6 address goes in brackets, as in [::1]:4420");
    if (host == host_end || (size_t)(host_end - host) >= sizeof a->host)
        return failed(error, "the host is missing, or too long");
    if (port < end &&
        (*port != ':' || !digits || digits > 5 || strspn(port + 1, "0123456789") < digits ||
         strtoul(port + 1, NULL, 10) > UINT16_MAX))
        return failed(error, "'%.*s' is not a port number", (int)digits, port + 1);
    snprintf(a->host, sizeof a->host, "%.*s", (int)(host_end - host), host);
    snprintf(a->port, sizeof a->port, "%.*s", digits ? (int)digits : 4, digits ? port + 1 : "4420");
    return true;
}

bool tcp_address_parse(struct tcp_address *a, const char *authority, struct error *error)
{
    const size_t length = strcspn(authority, "/");
    const char *nqn = authority + length + (authority[length] == '/');
    if (strlen(nqn) > NQN_MOST)
        return failed(error, "an NQN has at most %d bytes", NQN_MOST);
    snprintf(a->nqn, sizeof a->nqn, "%s", nqn);
    if (tcp_parse_host_and_port(a, authority, length, error))
        return true;
    return failed(error, "%s; the form is tcp://HOST:PORT/NQN", error->text);
}
