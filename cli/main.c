#include "cli/cli.h"
#include "lib/util/version.h"

#include <malloc.h>

static const struct {
    const char *name;
    int (*function)(int, char **);
    const char *summary;
} commands[] = {
    {"run", run_command, "check a drive, and write junit.xml and report.html"},
    {"capture", capture_command, "save a drive's pages, to be judged elsewhere"},
    {"list", list_command, "show the cases, and the reference drive's defects and variants"},
    {"serve", serve_command, "offer the reference drive as an NVMe/TCP target"},
    {"report", report_command, "merge runs, or compare them with a baseline"},
    {"repro", repro_command, "look for one finding again; its script calls this"},
    {"restore", restore_command, "put a drive back after a run was killed"},
};

static void print_help(FILE *to)
{
    fputs("Usage: nvme-cts COMMAND [OPTION]...\n\n"
          "Checks an NVMe controller against TP 4016, TP 4079 and ECN 003, and what NVMe 2.2\nand "
          "OCP add to them.\n\n",
          to);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(to, "  %-9s%s\n", commands[i].name, commands[i].summary);
    fputs("\n'nvme-cts COMMAND --help' lists a command's options.\n", to);
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
        print_help(stdout);
        return EXIT_PASSED;
    }
    if (!strcmp(argv[1], "--version") || !strcmp(argv[1], "-V")) {
        puts("nvme-cts " CTS_VERSION);
        return EXIT_PASSED;
    }
    struct nearest nearest = {.typed = argv[1]};
    nearest_offer(&nearest, "run");
    nearest_offer(&nearest, "--help");
    nearest_offer(&nearest, "--version");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (!strcmp(argv[1], commands[i].name))
            return commands[i].function(argc - 1, argv + 1);
        nearest_offer(&nearest, commands[i].name);
    }
    if (argv[1][0] == '-' && nearest.distance > 2)
        complain("a command comes before its options, as in: nvme-cts run %s", argv[1]);
    else
        complain("unknown command '%s'; did you mean '%s'?", argv[1], nearest.best);
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    /* Large buffers go back to the system at once, so that their holes do not add to the peak. */
    mallopt(M_MMAP_THRESHOLD, MIB);
    mallopt(M_TRIM_THRESHOLD, 4 * MIB);
    return finish_output(dispatch(argc, argv));
}
