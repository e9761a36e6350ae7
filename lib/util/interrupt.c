#include "lib/util/interrupt.h"

#include <signal.h>

static volatile sig_atomic_t caught, again;

static void note(int number)
{
    if (caught)
        again = true;
    else
        caught = number;
}

void interrupt_catch(void)
{
    /* Without SA_RESTART, so that a wait wakes up. */
    const struct sigaction action = {.sa_handler = note};
    struct sigaction hangup;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGQUIT, &action, NULL);
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup */
        sigaction(SIGHUP, &action, NULL);
    /* A closed console or a file size limit must not end the run with blocks unreadable. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

int interrupted(void)
{
    return caught;
}

bool interrupted_again(void)
{
    return again;
}
