/* What may lawfully differ between drives. Each is a parameter of `ref:NAME=VALUE`. */
#pragma once

#include "lib/util/base.h"

/* X(field, name, default, least, most, meaning) */
#define REF_PARAMETERS(X) \
    X(serial, "serial", 0, 0, UINT32_MAX, "the number in the serial number") \
    X(version, "version", 0x20200, 0, UINT32_MAX, "VER") \
    X(oacs, "oacs", 0x200, 0, 0x200, "OACS") \
    X(oaes, "oaes", 0x2100, 0, UINT32_MAX, "OAES") \
    X(lpa, "lpa", 0x6e, 0, 0xff, "LPA") \
    X(oncs, "oncs", 0x1f, 0, 0x1f, "ONCS") \
    X(vwc, "vwc", 7, 0, 7, "VWC") \
    X(drain, "drain", 0, 0, UINT32_MAX, \
      "milliseconds without I/O until the cache empties; 0 never") \
    X(sgls, "sgls", 0x80001, 0, UINT32_MAX, "SGLS") \
    X(mdts, "mdts", 8, 1, 9, "MDTS") \
    X(wusl, "wusl", 0, 0, 8, "WUSL") \
    X(wzsl, "wzsl", 0, 0, 8, "WZSL") \
    X(allocated, "atype-02", 1, 0, 2, "ATYPE 02h is advertised: 1 from version 2.1, 2 on any") \
    X(tlbaag, "tlbaag", 8, 0, UINT32_MAX, "TLBAAG; with 0, allocation is tracked in units of 64") \
    X(log_alone, "log-alone", 0, 0, 1, "1: log 0Eh is there even without Get LBA Status") \
    X(mcdas, "mcdas", 1, 0, 1, "1: MCDA is supported, from version 2.1") \
    X(scope, "scope", 2, 0, 0xff, "the scope of the telemetry logs, from version 2.1") \
    X(namespaces, "namespaces", 3, 1, 3, "active namespaces") \
    X(nsze, "nsze", (UINT64_C(1) << 32) + (1 << 21), 64, UINT64_C(1) << 48, \
      "blocks in namespace 1") \
    X(second_nsze, "second-nsze", 1 << 20, 64, UINT64_C(1) << 48, "blocks in namespace 2") \
    X(second_lbads, "second-lbads", 0, 0, 12, "LBADS of namespace 2; 0: as the others") \
    X(lbads, "lbads", 9, 9, 12, "log2 of the block size") \
    X(ms, "ms", 8, 0, 64, "bytes of metadata per block; none on a fabric unless extended") \
    X(extended, "extended", 0, 0, 1, "1: metadata follows each block's data") \
    X(shared, "shared", 0, 0, 1, "1: NMIC says that the namespaces may be shared") \
    X(written, "written", UINT64_MAX, 0, UINT64_MAX, \
      "namespace 1 is unwritten from this block on") \
    X(dulbe, "dulbe", 0, 0, 1, "1: DULBE is set by default") \
    X(worn, "worn", 0, 0, 1000000, "runs of bad blocks that the drive starts with") \
    X(seed, "seed", 1, 0, UINT64_MAX, "where those runs lie") \
    X(bad_every, "bad-every", 0, 0, UINT32_MAX, \
      "each block with this stride is lost, and only a read shows it; the first 65,536 of them") \
    X(reach, "reach", 8, 1, 1 << 20, "in blocks, for the defects that harm other blocks") \
    X(at, "at", 3000, 1, UINT64_MAX, "the I/O command at which a mishap such as `grows` comes") \
    X(trouble, "trouble", 0x302, 1, 0x47ff, "the status field of `passing-trouble`") \
    X(trouble_ms, "trouble-ms", 20, 1, UINT32_MAX, "how long that lasts") \
    X(room, "room", UINT64_MAX, 0, UINT64_MAX, \
      "namespace 1 is thin, with room for this many more blocks") \
    X(npdg, "npdg", 0, 0, 65536, "NPDG, as a plain count; 0: not reported") \
    X(identifier, "identifier", 0, 0, 0xff, "the first byte of each NGUID") \
    X(untracked_wu, "untracked-wu", 0, 0, 1, "1: only a scan finds blocks written uncorrectable") \
    X(scan_tracks, "scan-tracks", 0, 0, 1, "1: a scan adds what it finds to the tracked list") \
    X(suspect_unit, "suspect-unit", 1, 1, 64, \
      "bad blocks are reported in whole units of this size") \
    X(suspect_halo, "suspect-halo", 0, 0, 16, "neighbours reported on each side of a bad block") \
    X(lsipi, "lsipi", 2, 0, 0xffff, "LSIPI, in units of 100 ms") \
    X(lsiri_step, "lsiri-step", 0, 0, 0x10000, \
      "supported LSIRI values: 0 a table, else LSIPI + n * this") \
    X(lsgc, "lsgc", 0xfff8, 0, 0xffff, "the first LSGC") \
    X(lsgc_step, "lsgc-step", 1, 1, 1000, "what LSGC advances by") \
    X(log_lag, "log-lag", 0, 0, 4000, "milliseconds before log 0Eh shows a change") \
    X(log_waits, "log-waits", 0, 0, 1, "1: log 0Eh is rebuilt only once LSIRI has run out") \
    X(log_unit, "log-unit", 1, 1, 1 << 24, "ranges in log 0Eh are whole units of this size") \
    X(log_detail, "log-detail", 2, 0, 2, "log 0Eh gives 2 ranges, 1 namespaces, 0 only ESTULB") \
    X(log_scans, "log-scans", 0, 0, 1, "1: every element has RATYPE 10h and is shown once") \
    X(log_fresh, "log-fresh", 0, 0, 1, "1: a read with RAE 0 returns a fresh page") \
    X(lazy_purge, "lazy-purge", 0, 0, 1, "1: rewritten blocks stay logged until Get LBA Status") \
    X(threshold, "threshold", 0, 0, UINT32_MAX, \
      "tracked blocks that alert without waiting; 0 none") \
    X(area1, "area1", 4, 0, 0xffff, "the last block of telemetry area 1") \
    X(area2, "area2", 20, 0, 0xffff, "the last block of telemetry area 2") \
    X(area3, "area3", 70, 0, 0xffff, "the last block of telemetry area 3") \
    X(area4, "area4", 600, 0, UINT32_MAX, "the last block of telemetry area 4") \
    X(old_capture, "old-capture", 1, 0, 1, "1: it starts with a controller-initiated capture") \
    X(generation, "generation", 0xfb, 0, 0xff, "the first telemetry generation numbers") \
    X(elpe, "elpe", 255, 0, 0xff, "ELPE") \
    X(error_count, "error-count", 3, 0, UINT64_MAX, "errors logged before the first command") \
    X(more, "more", 1, 0, 3, \
      "0: no error is logged; 2: only I/O errors are, without More; 3: only unrecovered reads") \
    X(masks_type, "masks-type", 0, 0, 1, "1: a notice that is not cleared masks the other too") \
    X(holds_capture, "holds-capture", 0, 0, 1, \
      "1: a new capture waits for the last one's release") \
    X(power_cycles, "power-cycles", 12, 0, UINT32_MAX, "power cycles so far; 0: none are counted") \
    X(crto, "crto", 20, 1, 0xffff, "CRWMT, and CAP.TO as far as it goes, in units of 500 ms") \
    X(start_time, "start-time", 0, 0, UINT32_MAX, "milliseconds from power-on until it answers") \
    X(media_time, "media-time", 0, 0, UINT32_MAX, \
      "milliseconds from power-on until its namespaces are ready") \
    X(keep_features, "keep-features", 0, 0, 1, "1: a new connection is no reset, as on PCIe") \
    X(static_controller, "static-controller", 0, 0, 1, "NVMe/TCP: 1 the static controller model") \
    X(capsule, "capsule", 8192, 0, 8192, "NVMe/TCP: bytes of in-capsule data for I/O") \
    X(maxh2cdata, "maxh2cdata", 0x20000, 4096, 0x100000, "NVMe/TCP: MAXH2CDATA") \
    X(r2t, "r2t", 0x200000, 512, 0x200000, "NVMe/TCP: the most that one R2T asks for") \
    X(c2h, "c2h", 0x200000, 4, 0x200000, "NVMe/TCP: the most data in one C2HData PDU") \
    X(cpda, "cpda", 0, 0, 31, "NVMe/TCP: CPDA")

struct config {
#define X(field, name, preset, least, most, meaning) uint64_t field;
    REF_PARAMETERS(X)
#undef X
};

struct parameter {
    const char *name;
    size_t offset;
    uint64_t preset;
    uint64_t least;
    uint64_t most;
    const char *meaning;
};

/* NULL past the last one. */
const struct parameter *parameter_at(size_t index);
struct config config_defaults(void);
bool config_set(struct config *config, const struct parameter *parameter, const char *value,
                struct error *error);
