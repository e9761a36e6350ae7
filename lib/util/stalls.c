#include "lib/util/stalls.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

enum { MOST_STALLS = 1024 };

static const uint64_t period = 5 * MILLISECOND;

static struct {
    pid_t process; /* a child has no thread */
    _Atomic uint64_t last_beat;
    atomic_size_t count;
    struct {
        _Atomic uint64_t start, end;
    } latest[MOST_STALLS];
} watch;

/* Whatever stops the process stops this thread too, and it can tell, as it waits for nothing. */
static void *beat(void *unused)
{
    for (watch.last_beat = monotonic_now();;) {
        usleep((useconds_t)period);
        const uint64_t now = monotonic_now();
        if (now - watch.last_beat > 2 * period) {
            watch.latest[watch.count % MOST_STALLS].start = watch.last_beat;
            watch.latest[watch.count % MOST_STALLS].end = now;
            watch.count++;
        }
        watch.last_beat = now;
    }
    return unused;
}

bool stalls_watch(void)
{
    pthread_t thread;
    sigset_t all;
    sigset_t before;
    if (watch.process == getpid())
        return true;
    watch.last_beat = 0;
    /* Signals have to interrupt the main thread's waits. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = pthread_create(&thread, NULL, beat, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    /* A thread that is still starting may hold a lock, which a child would never see freed. */
    while (started && !watch.last_beat)
        sched_yield();
    watch.process = started ? getpid() : 0;
    return started && pthread_detach(thread) == 0;
}

static uint64_t lost_between(uint64_t start, uint64_t now, uint64_t shortest)
{
    if (watch.process != getpid())
        return 0;
    /* This thread may be the first to wake from a stall, which is then not on the list yet. */
    const uint64_t last_beat = min64(watch.last_beat, now);
    uint64_t lost = now - last_beat > shortest ? now - max64(last_beat, start) : 0;
    const size_t count = watch.count;
    for (size_t back = 1; back <= min64(count, MOST_STALLS - 1); back++) {
        const uint64_t from = watch.latest[(count - back) % MOST_STALLS].start;
        const uint64_t to = watch.latest[(count - back) % MOST_STALLS].end;
        if (to <= start)
            break;
        lost += to <= last_beat && to - from > shortest ? to - max64(from, start) : 0;
    }
    return lost;
}

uint64_t stalled_since(uint64_t start)
{
    return lost_between(start, monotonic_now(), 2 * period);
}

uint64_t awake_since(uint64_t start)
{
    /* The short stalls of a busy host would draw out every wait for a drive that is dead. */
    const uint64_t now = monotonic_now();
    return now - start - lost_between(start, now, 100 * MILLISECOND);
}
