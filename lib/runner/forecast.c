#include "lib/runner/runner.h"

#include "lib/device/ref.h"
#include "lib/nvme/buffer.h"
#include "lib/nvme/telemetry.h"

static const uint64_t interval_unit = 100 * MILLISECOND;

static uint32_t lsipi_of(struct session *s)
{
    const struct command get = cmd_get_feature(FID_LBA_STATUS, SELECT_CURRENT, 0, NULL);
    struct completion done;
    const bool came = (s->controller.oacs & OACS_GET_LBA_STATUS) &&
                      session_submit(s, &get, &done) == DELIVERED && !done.status;
    return came ? done.dw0 >> 16 : 0;
}

/* How far it is from rolling over decides how many captures TEL-12 makes. */
static unsigned generation_of(struct session *s)
{
    SCOPED_POINTER uint8_t *header = buffer_new(TELEMETRY_BLOCK);
    const struct command get =
        cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RAE, 0, header, TELEMETRY_BLOCK);
    const bool came = (s->controller.lpa & LPA_TELEMETRY) && session_succeeds(s, &get);
    return came ? telemetry_parse(LID_CONTROLLER_TELEMETRY, header).generation : 0;
}

static uint64_t clamped(uint64_t value, uint64_t least, uint64_t most)
{
    return min64(max64(value, least), most);
}

/* Reading LSGC would change the drive's state, so it is taken to be far from its top. */
static void describe_stand_in(struct text *names, struct session *s)
{
    const struct id_controller *id = &s->controller;
    const struct id_namespace *ns = &s->ns;
    text_add(names, "old-capture=0,lsgc=9,generation=%u,version=%u,oacs=%u,oaes=%u,lpa=%u,oncs=%u",
             generation_of(s), id->ver, id->oacs & OACS_GET_LBA_STATUS, id->oaes, id->lpa,
             id->oncs & 0x1fU);
    text_add(names, ",vwc=%u,sgls=%u,elpe=%u,wusl=%u,atype-02=%d,mdts=%" PRIu64,
             (unsigned)id->flush_of_all << 1 | id->write_cache, id->sgls, id->elpe,
             id->wusl <= 8 ? id->wusl : 0U, id->atype_allocated,
             clamped((uint64_t)__builtin_ctz(s->max_transfer | 2 * MIB), 13, 21) - 12);
    text_add(names,
             ",namespaces=%" PRIu64 ",nsze=%" PRIu64 ",lbads=%" PRIu64 ",ms=%" PRIu64
             ",extended=%d,shared=%d",
             clamped(s->chosen_count > 1 ? s->chosen_count : s->active_count, 1, 3),
             /* The stand-in has at most 65,536 old bad blocks. */
             clamped(ns->nsze, 64, s->pace.bad_every ? s->pace.bad_every << 16 : UINT64_C(1) << 48),
             clamped((uint64_t)__builtin_ctz(ns->block_size | 4 * KIB), 9, 12), min64(ns->ms, 64),
             ns->extended, ns->shared);
    text_add(names, ",wzsl=%u,bad-every=%" PRIu64, id->wzsl <= 8 ? id->wzsl : 0U,
             s->pace.bad_every);
}

/* The same cases, with the same permissions and the same means, on a virtual clock. */
static bool rehearse(const struct run *run, const struct session *s, const char *names,
                     struct cost *cost)
{
    struct error error;
    struct device *stand_in = ref_open(names, &error);
    if (!stand_in)
        return false;
    const struct device_ops *own_ops = stand_in->ops;
    struct device_ops ops = *own_ops;
    ops.stimulate = run->settings->hook || s->device->ops->stimulate ? ops.stimulate : NULL;
    ops.listen = s->device->ops->listen ? ops.listen : NULL;
    ops.reset = s->device->ops->reset ? ops.reset : NULL;
    ops.shut_down = s->device->ops->shut_down ? ops.shut_down : NULL;
    stand_in->ops = &ops;
    stand_in->chooses_psdt = s->device->chooses_psdt;
    stand_in->separate_metadata = s->device->separate_metadata;

    struct settings settings = *run->settings;
    /* Nobody knows yet whether the hook is quick enough for more. */
    settings.cuts = settings.hook && !settings.cuts ? 1 : settings.cuts;
    settings.hook = NULL;
    settings.nsids = (struct words){0};
    SCOPED(run_free) struct run rehearsal = run_new(&settings, "ref", run->out);
    rehearsal.emulated = run->emulated;
    rehearsal.in_all_namespaces = s->chosen_count > 1;
    rehearsal.allow = run->allow;
    if (!s->ns.block_size || s->ns.write_protected)
        rehearsal.allow &= ~(unsigned)ALLOW_WRITE;
    const bool began = run_cases(&rehearsal, &(struct rig){.device = stand_in}, &error);
    *cost = rehearsal.spent;
    stand_in->ops = own_ops;
    device_close(stand_in);
    return began;
}

void forecast_cost(struct run *run, struct session *s, struct words *notes)
{
    const uint32_t lsipi = run->allow & ALLOW_WRITE ? lsipi_of(s) : 0;
    SCOPED(text_free) struct text names = {0};
    SCOPED(text_free) struct text note = {0};
    struct cost lagging;
    describe_stand_in(&names, s);
    text_add(&names, ",lsipi=%u%s", lsipi, run->emulated ? "" : ",real-latencies");
    run->has_forecast = rehearse(run, s, text_of(&names), &run->forecast);
    text_add(&note, "forecast");
    if (s->pace.bad_every)
        text_add(&note, " for the whole run, now that one block in %" PRIu64 " has proved bad",
                 s->pace.bad_every);
    text_add(&note, ": ");
    describe_cost(&note, &run->forecast);
    text_add(&names, ",log-waits=1");
    if (lsipi * interval_unit >= SECOND && run->forecast.waited &&
        rehearse(run, s, text_of(&names), &lagging) && lagging.time > run->forecast.time * 5 / 4) {
        text_add(&note, "; up to ");
        describe_duration(&note, lagging.time);
        text_add(&note, " if its log 0Eh lags");
    }
    if (run->settings->hook && run->forecast.unsafe_cuts && (run->allow & ALLOW_WRITE))
        text_add(&note, "; each cut adds the hook's time, and up to 1 MiB written for each second "
                        "until the power goes");
    if (run->has_forecast)
        words_add(notes, text_of(&note));
    text_free(&note);
    if (lsipi * interval_unit > run->settings->max_wait) {
        text_add(&note,
                 "the drive's interval is %g s, so the cases that wait for it will skip; a longer "
                 "--max-wait would run them",
                 seconds(lsipi * interval_unit));
        words_add(notes, text_of(&note));
    }
}
