#include "lib/util/stalls.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

/* Static, as the watcher may be jumped out of. */
static struct {
    pthread_t thread;
    bool running;
    atomic_bool over;
    uint64_t last_beat;
    uint64_t lost;
} watch;

/* Whatever stops the process stops this thread too, and it can tell, as it waits for nothing. */
static void *beat(void *unused)
{
    const uint64_t period = 5 * MILLISECOND;
    for (bool over = false; !over;) {
        usleep((useconds_t)period);
        over = watch.over;
        const uint64_t now = monotonic_now();
        watch.lost += now - watch.last_beat > 2 * period ? now - watch.last_beat : 0;
        watch.last_beat = now;
    }
    return unused;
}

bool stalls_watch(void)
{
    sigset_t all;
    sigset_t before;
    stalls_seen();
    watch.over = false;
    watch.lost = 0;
    watch.last_beat = monotonic_now();
    /* Signals have to interrupt the main thread's waits. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    watch.running = pthread_create(&watch.thread, NULL, beat, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return watch.running;
}

uint64_t stalls_seen(void)
{
    watch.over = true;
    if (watch.running)
        pthread_join(watch.thread, NULL);
    watch.running = false;
    return watch.lost;
}
