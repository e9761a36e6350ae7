/* Drives that differ from the default and are just as lawful. None may fail a case. */
#include "refdrive/quirks/quirk.h"

static void no_condition_when_cut(struct drive *d, struct ref_command *c)
{
    list_of(c)->cmpc = list_of(c)->cmpc == 1 ? 0 : list_of(c)->cmpc;
}

static uint32_t used_bytes(const struct ref_command *c)
{
    return (uint32_t)(sizeof(struct nvme_lba_status) +
                      listed(c) * sizeof(struct nvme_lba_status_desc));
}

static void junk_after_list(struct drive *d, struct ref_command *c)
{
    for (uint32_t at = used_bytes(c); at < c->returned; at++)
        c->data[at] = (uint8_t)scramble(at);
}

static void send_only_the_list(struct drive *d, struct ref_command *c)
{
    c->returned = (uint32_t)min64(used_bytes(c), c->returned);
}

/* From version 2.1 a scan may stop early, and a finished one need not say so. */
static void pause_scans(struct drive *d, struct ref_command *c)
{
    if (action_type(c) == SCAN && listed(c) > 3) {
        list_of(c)->nlsd = htole32(3);
        list_of(c)->cmpc = 1;
    }
    if (action_type(c) == SCAN && listed(c) == list_room(c))
        list_of(c)->cmpc = 1;
}

/* One descriptor per block, as far as they fit. */
static void list_single_blocks(struct drive *d, struct ref_command *c)
{
    struct nvme_lba_status_desc *descs = list_of(c)->descs;
    const uint32_t room = list_room(c);
    uint64_t total = 0;
    EACH_DESCRIPTOR(c)
        total += le32toh(desc->nlb) + UINT64_C(1);
    for (uint64_t i = listed(c), at = total; i-- > 0;) {
        const struct nvme_lba_status_desc run = descs[i];
        for (uint64_t block = le32toh(run.nlb) + UINT64_C(1); block-- > 0;)
            if (--at < room)
                descs[at] = (struct nvme_lba_status_desc){
                    .dslba = htole64(le64toh(run.dslba) + block), .status = run.status};
    }
    list_of(c)->nlsd = htole32((uint32_t)min64(total, room));
    list_of(c)->cmpc = total > room ? 1 : list_of(c)->cmpc;
}

/* Now and then, and close to the blocks that a host has just spoiled. */
static void find_a_bad_block(struct drive *d, struct ref_command *c)
{
    struct volume *ns = find_namespace(d, c->nsid);
    const uint64_t lba = command_slba(c) + (c->cdw12 & 0xffff) + 40;
    if (c->opcode == nvme_cmd_write_uncor && ++d->memory[0] % 97 == 0 && lba < ns->nsze &&
        !marks_find(&ns->marks, lba, lba + 1, UINT32_MAX))
        marks_put(&ns->marks, (struct mark){lba, lba + 1, FINDABLE | TRACKED, 0});
    if (c->opcode == nvme_cmd_write_uncor)
        log_outdated(d);
}

static uint64_t whenever_above_threshold(const struct drive *d)
{
    const bool enabled = d->features.events & NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS;
    return enabled && tracked_blocks(d, 5) >= 5 ? 0 : alert_time(d);
}

static void estimate_zero(struct drive *d)
{
    d->log.page->estulb = 0;
}

static void estimate_unknown(struct drive *d)
{
    d->log.page->estulb = d->log.page->nlslne ? UINT32_MAX : 0;
}

static bool refuse_beyond_log(struct drive *d, struct ref_command *c)
{
    const struct capture *capture = is_host_log(c) ? &d->host_capture : &d->own_capture;
    return log_offset(c) / NVME_LOG_TELEM_BLOCK_SIZE > max64(capture->last[2], capture->last[3]) &&
           refuse_field(d, c);
}

static void area_4_waits_for_etdas(struct drive *d, struct ref_command *c)
{
    if (header_in(c) && !d->features.behavior.etdas)
        header_in(c)->dalb4 = 0;
}

static void no_host_generation(struct drive *d, struct ref_command *c)
{
    if (header_in(c))
        header_in(c)->hostdgn = 0;
}

static void give_scopes(struct drive *d, struct ref_command *c)
{
    if (header_in(c))
        c->data[is_host_log(c) ? 380 : 381] = 1;
}

static void header_only_when_released(struct drive *d, struct ref_command *c)
{
    if (!d->data_available)
        d->own_capture = (struct capture){.generation = d->own_capture.generation};
}

static void capture_during_reads(struct drive *d, struct ref_command *c)
{
    if (!is_host_log(c) && log_offset(c) && ++d->memory[0] % 101 == 3)
        capture_on_own(d);
}

static void drop_area_4(struct drive *d)
{
    d->own_capture.last[3] = d->own_capture.last[2];
}

static void fill_the_page(struct drive *d, struct ref_command *c)
{
    if (c->returned == 512)
        memset(c->data + c->returned, 0, 4096 - c->returned);
    c->returned = c->returned == 512 ? 4096 : c->returned;
}

static void leave_gaps(struct drive *d)
{
    memmove(d->errors + 2, d->errors + 1,
            (d->config.elpe - min64(d->config.elpe, 1)) * sizeof *d->errors);
    if (d->config.elpe)
        d->errors[1] = (struct nvme_error_log_page){0};
    d->error_count += 4;
}

static void add_foreign_entry(struct drive *d)
{
    const struct ref_command foreign = {.sqid = 5, .cid = 0x777, .status = NVME_SC_INVALID_OPCODE};
    if (d->errors[0].sqid != htole16(foreign.sqid))
        log_error(d, &foreign);
}

static void add_later_fields(struct drive *d)
{
    uint8_t *entry = (uint8_t *)d->errors;
    entry[28] = 0xc0;
    entry[29] = 1;
    memset(entry + 32, 1, 10);
}

static void plain_status(struct drive *d)
{
    d->errors[0].status_field &= htole16(0x8ffe);
    d->errors[0].parm_error_location = NOWHERE;
}

static void clear_entries(struct drive *d)
{
    memset(d->errors, 0, sizeof d->errors);
}

static void roll_count_to_one(struct drive *d)
{
    d->error_count = d->error_count == UINT32_MAX ? 0 : d->error_count;
}

static bool interrupt_when_allowed(struct drive *d, struct ref_command *c)
{
    if (!d->features.behavior.acre || c->opcode == nvme_admin_set_features || d->memory[0]++ % 2)
        return false;
    c->status = NVME_SC_CMD_INTERRUPTED | 1 << 11;
    return true;
}

static void odd_strings(struct drive *d, struct ref_command *c)
{
    static const char model[] = "<script>alert(1)</script>&\"']]>\n\x1b[31m\xff\xc3";
    static const char serial[] = "a\0b/../$(id)`id`|\r\t\x7f";
    struct nvme_id_ctrl *id = (struct nvme_id_ctrl *)(void *)c->data;
    memcpy(id->mn, model, min64(sizeof id->mn, sizeof model - 1));
    memcpy(id->sn, serial, min64(sizeof id->sn, sizeof serial - 1));
    memcpy(id->fr, "<i>\xef\xbf\xbe\x01", 7);
}

static void no_status_for_media_errors(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        desc->status = desc->status == 1 ? 0 : desc->status;
}

static void blank_telemetry(struct drive *d, struct ref_command *c)
{
    const size_t from = log_offset(c) ? 0 : min64(NVME_LOG_TELEM_BLOCK_SIZE, c->returned);
    memset(c->data + from, 0, c->returned - from);
}

/* With nothing left to list, the fresh page is only a header. */
static bool refuse_beyond_fresh_page(struct drive *d, struct ref_command *c)
{
    const bool beyond = log_offset(c) > sizeof *d->log.page && !tracked_blocks(d, 1);
    return !retains_event(c) && beyond && refuse(c, NVME_SC_INVALID_FIELD, AT_CDW12);
}

static bool keep_error_recovery(struct drive *d, struct ref_command *c)
{
    return find_namespace(d, c->nsid) && refuse(c, FEATURE_NOT_CHANGEABLE, AT_CDW10);
}

static bool keep_cache_on(struct drive *d, struct ref_command *c)
{
    return refuse(c, FEATURE_NOT_CHANGEABLE, AT_CDW10);
}

static bool ignore_error_recovery(struct drive *d, struct ref_command *c)
{
    return !c->sqid && c->opcode == nvme_admin_set_features &&
           (uint8_t)c->cdw10 == NVME_FEAT_FID_ERR_RECOVERY;
}

static void say_it_is_fixed(struct drive *d, struct ref_command *c)
{
    if (!c->sqid && c->opcode == nvme_admin_get_features &&
        (uint16_t)c->cdw10 == (NVME_GET_FEATURES_SEL_SUPPORTED << 8 | NVME_FEAT_FID_ERR_RECOVERY))
        c->dw0 = 0;
}

static void swap_refusals_of_an_nsid(struct drive *d, struct ref_command *c)
{
    if (c->sqid || c->error_location != AT_NSID || find_namespace(d, c->nsid))
        return;
    if (c->opcode == nvme_admin_get_log_page)
        refuse(c, NVME_SC_INVALID_NS, AT_NSID);
    if (c->opcode == nvme_admin_get_lba_status)
        refuse(c, NVME_SC_INVALID_FIELD, AT_NSID);
}

static uint64_t a_tenth_late(const struct drive *d)
{
    const uint64_t time = alert_time(d);
    return time && time != REF_NEVER ? time + d->features.lsiri * (10 * MILLISECOND) : time;
}

static void alert_again(struct drive *d)
{
    d->log.news |= d->lba_alert.state != NOTICE_CLEAR;
}

static void note_frozen(struct drive *d)
{
    d->memory[0] = d->log.frozen || d->lba_alert.state != NOTICE_CLEAR;
}

static bool freeze_again(struct drive *d, struct ref_command *c)
{
    d->log.frozen |= d->memory[0];
    d->memory[0] = false;
    return false;
}

static bool limit_uncorrectable(struct drive *d, struct ref_command *c)
{
    const uint64_t bytes = ((c->cdw12 & 0xffff) + UINT64_C(1)) << d->config.lbads;
    return c->opcode == nvme_cmd_write_uncor && bytes > UINT64_C(4096) << d->config.mdts &&
           refuse(c, NVME_SC_INVALID_FIELD, AT_CDW12);
}

static void have_endpoint(struct drive *d, struct ref_command *c)
{
    struct nvme_id_ctrl *id = (struct nvme_id_ctrl *)(void *)c->data;
    id->nvmsr = id->mec = 1;
}

static bool capture_by_the_clock(struct drive *d, struct ref_command *c)
{
    for (; d->now - d->memory[0] >= 600 * SECOND; d->memory[0] += 600 * SECOND)
        take_capture(d, &d->host_capture, 4);
    return false;
}

/* At the worst times: inside a read, or between any two commands. */
static bool meddle_now_and_then(struct drive *d, struct ref_command *c)
{
    if (d->now - d->memory[0] < 15 * SECOND || scramble(++d->memory[1]) % 16)
        return false;
    d->memory[0] = d->now;
    if (is_host_log(c))
        take_capture(d, &d->host_capture, 4);
    else
        d->data_available = 0;
    return false;
}

const struct quirk variants[] = {
    {"version-1.4", "version 1.4, with both TPs and nothing later", .set = "version=0x10400"},
    {"log-only", "log 0Eh without the command, as OCP asks", .set = "no-lba-status,log-alone=1"},
    {"statuses-merged", "on version 1.4, a media error shares a descriptor with its neighbours",
     .set = "version-1.4", .on = LBA_LIST, .after = merge_neighbours},
    {"atype-02-on-2.0", "version 2.0 with ATYPE 02h: 2.1's freer lists, and nothing else of it",
     .also = "CMPC-03", .newer = true, .set = "version=0x20000,atype-02=2,status-unreported",
     .on = LBA_LIST, .after = pause_scans},
    {"atype-02-on-1.4", "version 1.4 with ATYPE 02h, and TP 4016's shared descriptors",
     .newer = true, .set = "statuses-merged,atype-02=2"},
    {"status-unreported", "media errors have status 000b, as from version 2.1 they may",
     .newer = true, .on = LBA_LIST, .after = no_status_for_media_errors},
    {"allocation-unit-unreported", "TLBAAG is 0", .set = "tlbaag=0"},
    {"no-deallocation", "no Dataset Management", .set = "oncs=0x1b"},
    {"no-mcda", "no Maximum Created Data Area", .set = "mcdas=0"},
    {"telemetry-zeros", "all telemetry data is zeros", .on = TELEMETRY_LOG,
     .after = blank_telemetry},
    {"few-error-entries", "the error log has 8 entries", .set = "elpe=7"},
    {"no-lba-status", "no Get LBA Status", .set = "oacs=0,oaes=0x100,atype-02=0"},
    {"only-atype-02", "86h exists, but only to list allocated blocks",
     .set = "no-lba-status,version=0x20100,atype-02=1"},
    {"no-telemetry", "no telemetry", .set = "lpa=0x06"},
    {"no-area4", "telemetry without Data Area 4", .set = "lpa=0x0e"},
    {"bare", "none of the optional features",
     .set = "version-1.4,oacs=0,oaes=0,lpa=0,oncs=0,vwc=4,ms=0,namespaces=1"},
    {"version-0", "VER is 0", .set = "version=0"},
    {"version-2.1", "version 2.1, whose scans may stop early", .also = "CMPC-03",
     .set = "version=0x20100,atype-02=1,scopes", .on = LBA_LIST, .after = pause_scans},
    {"worn", "600 runs of bad blocks", .set = "worn=600,nsze=0x200000"},
    {"finds-bad-blocks", "it now and then finds a suspect block by itself", .on = IO_COMMAND,
     .after = find_a_bad_block},
    {"small", "one namespace of 8 MiB", .set = "nsze=16384,namespaces=1"},
    {"ordinary", "one namespace of 1.92 TB", .set = "nsze=3750748848,namespaces=1"},
    {"blocks-4k", "4 KiB blocks", .set = "lbads=12"},
    {"mixed-formats", "namespace 2 is the largest, and has 4 KiB blocks",
     .set = "nsze=0x1000000,second-nsze=0x200000000,second-lbads=12"},
    {"small-mdts", "transfers of 8 KiB at most", .set = "mdts=1"},
    {"extended-lba", "metadata follows each block's data", .set = "extended=1"},
    {"no-metadata", "no metadata", .set = "ms=0"},
    {"no-write-uncorrectable", "no Write Uncorrectable", .set = "oncs=0x19"},
    {"wusl-only", "Write Uncorrectable is advertised by WUSL alone",
     .set = "oncs=0x19,wusl=2,version=0x20000"},
    {"small-wzsl", "Write Zeroes is limited to 8 KiB", .set = "wzsl=1"},
    {"no-select", "Get Features has no Select field", .set = "oncs=0x0b"},
    {"uncorrectable-untracked", "only scans find blocks written uncorrectable", .also = "GLS-05",
     .set = "untracked-wu=1"},
    {"scans-track", "what a scan finds becomes tracked", .also = "GLS-05",
     .set = "untracked-wu=1,scan-tracks=1"},
    {"suspect-units", "bad blocks are reported in aligned units of 8", .set = "suspect-unit=8"},
    {"suspect-neighbours", "one more block is reported on each side", .set = "suspect-halo=1"},
    {"single-blocks", "each bad block gets its own descriptor", .also = "ORD-04", .on = LBA_LIST,
     .after = list_single_blocks},
    {"cmpc-0-when-cut", "a cut list says CMPC 0h", .on = LBA_LIST, .after = no_condition_when_cut},
    {"junk-after-list", "any bytes follow the last descriptor", .on = LBA_LIST,
     .after = junk_after_list},
    {"short-list", "only the used part of the buffer is sent", .on = LBA_LIST,
     .after = send_only_the_list},
    {"log-lags", "the log shows a change after 700 ms", .set = "log-lag=700"},
    {"log-per-interval", "the log is rebuilt only when LSIRI runs out", .set = "log-waits=1"},
    {"slow-interval", "LSIPI is 60 s, and the log waits for it", .set = "lsipi=600,log-waits=1"},
    {"zero-interval", "LSIPI is 0", .set = "lsipi=0"},
    {"log-coarse", "ranges are whole units of 65,536 blocks", .set = "log-unit=65536"},
    {"log-namespaces-only", "elements have NLRD FFFFFFFFh", .set = "log-detail=1,estulb-unknown"},
    {"log-estimate-only", "the log has no elements, only ESTULB", .set = "log-detail=0"},
    {"log-always-scan", "every element has RATYPE 10h and is shown once", .set = "log-scans=1"},
    {"log-fresh-on-release", "a read with RAE 0 returns a fresh page", .set = "log-fresh=1"},
    {"log-fresh-is-shorter", "a read with RAE 0 is refused beyond the end of the fresh page",
     .set = "log-fresh=1", .on = LBA_LOG, .before = refuse_beyond_fresh_page},
    {"log-purged-lazily", "rewritten blocks stay logged until Get LBA Status",
     .set = "lazy-purge=1"},
    {"estulb-zero", "ESTULB is always 0", .at = AFTER_LOG_BUILT, .then = estimate_zero},
    {"estulb-unknown", "ESTULB is FFFFFFFFh", .at = AFTER_LOG_BUILT, .then = estimate_unknown},
    {"lsgc-strides", "LSGC steps by 7", .set = "lsgc-step=7"},
    {"lsgc-new", "LSGC and the generation numbers start at 0",
     .set = "lsgc=0,generation=0,old-capture=0"},
    {"one-lsiri", "a single LSIRI is supported", .set = "lsiri-step=0x10000"},
    {"every-lsiri", "every LSIRI from LSIPI up is supported", .set = "lsiri-step=1"},
    {"lsiri-by-seconds", "LSIRI goes in steps of a second", .set = "lsipi=10,lsiri-step=10"},
    {"alert-threshold", "five tracked blocks alert at once", .also = "AEN-05",
     .set = "threshold=4"},
    {"alert-threshold-repeats", "five tracked blocks alert again after each release",
     .also = "AEN-05 AEN-06", .policy.alert_time = whenever_above_threshold},
    {"masks-by-type", "either notice masks the other until it is cleared", .set = "masks-type=1"},
    {"capture-put-off", "a capture waits until the one that is held is released",
     .set = "holds-capture=1"},
    {"tler-fixed", "feature 05h is not changeable", .on = SET_FEATURE,
     .fid = NVME_FEAT_FID_ERR_RECOVERY, .before = keep_error_recovery},
    {"tler-fixed-by-select", "feature 05h says that it is not changeable, and ignores a Set",
     .before = ignore_error_recovery, .after = say_it_is_fixed},
    {"other-nsid-statuses",
     "an absent NSID gets Invalid Namespace from logs, Invalid Field from 86h",
     .after_error = swap_refusals_of_an_nsid},
    {"interval-runs-slow", "the interval timer is a tenth slow", .policy.alert_time = a_tenth_late},
    {"reset-repeats-alert", "an alert that was not cleared comes again after a reset",
     .at = BEFORE_RESET, .then = alert_again},
    {"freeze-survives-reset", "log 0Eh stays frozen over a reset, by a read or by an alert",
     .before = freeze_again, .at = BEFORE_RESET, .then = note_frozen},
    {"uncorrectable-within-mdts", "on version 1.4, Write Uncorrectable is limited by MDTS",
     .set = "version-1.4", .on = IO_COMMAND, .before = limit_uncorrectable},
    {"errors-without-more", "I/O errors are logged, and More is never set", .set = "more=2"},
    {"telemetry-no-offsets", "telemetry without LPA bit 2", .set = "no-lba-status,lpa=0x0a"},
    {"telemetry-1.3", "no host generation number, as on version 1.3",
     .set = "no-area4,version=0x10300", .on = TELEMETRY_LOG, .after = no_host_generation},
    {"areas-empty", "all telemetry areas are empty", .set = "area1=0,area2=0,area3=0,area4=0"},
    {"only-area3", "areas 1 and 2 are empty", .set = "area1=0,area2=0,area4=70"},
    {"area4-zero-until-etdas", "area 4's last block reads 0 with ETDAS 0", .also = "DA4-05",
     .on = TELEMETRY_LOG, .after = area_4_waits_for_etdas},
    {"area4-volatile", "a reset drops area 4 of log 08h", .at = AFTER_RESET, .then = drop_area_4},
    {"telemetry-32m", "a 32 MiB area 3", .set = "area3=0xffff,area4=0xffff,old-capture=0"},
    {"telemetry-40m", "a 40 MiB telemetry log", .set = "area4=81919,old-capture=0"},
    {"telemetry-5g", "a 5 GiB telemetry log", .set = "area4=10485759,old-capture=0"},
    {"telemetry-2t", "a 2 TiB telemetry log", .set = "area4=0xffffffff,old-capture=0"},
    {"beyond-log-refused", "an offset beyond a telemetry log is refused", .on = TELEMETRY_LOG,
     .before = refuse_beyond_log},
    {"header-only-when-released", "log 08h is only a header without data", .on = TELEMETRY_LOG,
     .after = header_only_when_released},
    {"scopes", "the telemetry headers have version 2.1's scope bytes", .on = TELEMETRY_LOG,
     .after = give_scopes},
    {"captures-during-reads", "a new capture lands in the middle of some reads",
     .on = TELEMETRY_LOG, .after = capture_during_reads},
    {"managed", "it has a management endpoint", .on = ID_CONTROLLER, .after = have_endpoint},
    {"bmc-captures", "a management controller captures log 07h every ten minutes", .set = "managed",
     .before = capture_by_the_clock},
    {"bmc-meddles", "a management controller captures log 07h, or releases 08h, amid the reads",
     .set = "managed", .on = TELEMETRY_LOG, .before = meddle_now_and_then},
    {"captures-at-reset", "each reset makes a capture", .at = AFTER_RESET, .then = capture_on_own},
    {"writes-whole-pages", "512 bytes of telemetry come with a whole 4 KiB", .on = TELEMETRY_LOG,
     .after = fill_the_page},
    {"retries-when-allowed", "with ACRE 1, commands are interrupted",
     .before = interrupt_when_allowed},
    {"vwc-4", "VWC is 4: no cache", .set = "vwc=4"},
    {"vwc-5", "VWC is 5: Flush with NSID FFFFFFFFh is refused", .set = "vwc=5"},
    {"draining-cache", "the cache empties itself after 0.2 s without I/O", .set = "drain=200"},
    {"cache-fixed", "the cache cannot be turned off: Feature Not Changeable", .on = SET_FEATURE,
     .fid = NVME_FEAT_FID_VOLATILE_WC, .before = keep_cache_on},
    {"errors-never-logged", "More is never set, and the log stays empty", .set = "more=0"},
    {"one-error-entry", "the error log has one entry", .set = "elpe=0"},
    {"many-error-entries", "the error log has 256 entries", .set = "elpe=255"},
    {"error-gaps", "the error log has gaps and zero entries", .at = AFTER_ERROR_LOGGED,
     .then = leave_gaps},
    {"foreign-errors", "another host's errors come between", .at = AFTER_ERROR_LOGGED,
     .then = add_foreign_entry},
    {"later-error-fields", "entries use the bytes that later revisions define",
     .at = AFTER_ERROR_LOGGED, .then = add_later_fields},
    {"plain-error-status", "entries lack More, the phase tag and a location",
     .at = AFTER_ERROR_LOGGED, .then = plain_status},
    {"errors-cleared", "a power cycle clears the entries but not the count", .at = AFTER_POWER_ON,
     .then = clear_entries},
    {"error-count-rolls", "the error count rolls from FFFFFFFFh to 1",
     .set = "error-count=0xffffffb0", .at = AFTER_ERROR_LOGGED, .then = roll_count_to_one},
    {"odd-strings", "Identify strings hold markup, control bytes and invalid UTF-8",
     .on = ID_CONTROLLER, .after = odd_strings},
    {"tcp-small-pdus", "NVMe/TCP without in-capsule data, in small aligned pieces",
     .set = "capsule=0,maxh2cdata=4096,r2t=10240,c2h=1000,cpda=7"},
    {0},
};
