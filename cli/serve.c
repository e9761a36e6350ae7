/* nvme-cts serve */
#include "cli/cli.h"
#include "lib/device/tcp_address.h"
#include "lib/util/interrupt.h"
#include "refdrive/server.h"

#include <unistd.h>

static int serve(const struct arguments *arguments)
{
    const char *device = argument(arguments, "device") ? argument(arguments, "device") : "ref";
    const char *where = argument(arguments, "listen") ? argument(arguments, "listen") : "127.0.0.1";
    const char *nqn = argument(arguments, "nqn") ? argument(arguments, "nqn") : REF_DEFAULT_NQN;
    struct tcp_address address;
    struct listener listener;
    struct error error;
    if (strcmp(device, "ref") != 0 && strncmp(device, "ref:", 4) != 0)
        return usage_error(
            "--device: only the reference drive can be served; give ref or ref:NAME");
    if (!*nqn || strlen(nqn) > NQN_MOST)
        return usage_error("--nqn: an NQN has from 1 to 223 bytes");
    if (!tcp_parse_host_and_port(&address, where, strlen(where), &error)) {
        complain("--listen: %s", error.text);
        return EXIT_USAGE;
    }
    struct drive *drive = ref_create(device[3] ? device + 4 : "", nqn, &error);
    if (!drive)
        return usage_error(error.text);

    const bool listening = server_listen(&listener, address.host, address.port, &error);
    if (listening) {
        interrupt_catch();
        ref_default_serial(drive, listener.port);
        printf(strchr(listener.host, ':') ? "tcp://[%s]:%u/%s\n" : "tcp://%s:%u/%s\n",
               listener.host, listener.port, nqn);
        if (fflush(stdout) == 0)
            server_run(&listener, drive);
        close(listener.fd);
    } else {
        complain("%s", error.text);
    }
    ref_destroy(drive);
    return listening ? EXIT_PASSED : EXIT_UNTESTED;
}

int serve_command(int argc, char **argv)
{
    static const struct option_spec options[] = {
        {"device", 'd', "ref:NAME", "defects, variants and parameters; see 'nvme-cts list'"},
        {"listen", 0, "HOST[:PORT]", "where to listen (127.0.0.1:4420); port 0 takes a free one"},
        {"nqn", 0, "NQN", "the subsystem's name"},
    };
    static const struct usage usage = {
        .synopsis = "serve [OPTION]...",
        .before = "Offers the reference drive as an NVMe/TCP target until it is interrupted, and "
                  "prints its address.\n"
                  "It has no authentication, and its data is gone when it ends.",
        .after =
            "The example hook, hooks/served-drive, injects faults into it from the same machine.",
        .options = options,
        .option_count = COUNT_OF(options)};
    return with_arguments(&usage, argc, argv, serve);
}
