/*
 * libnvme's calls on a descriptor, which are the same from 1.0 to 1.16. Those of version 3 want a
 * handle and may go through io_uring, so there the ioctls that the old ones made stand in.
 */
#pragma once

#if !__has_include(<nvme/lib.h>)
#include <libnvme.h>
#else
#include <errno.h>
#include <linux/nvme_ioctl.h>
#include <sys/ioctl.h>

static inline int passthru(int fd, unsigned long request, struct nvme_passthru_cmd *cmd,
                           __u32 *result)
{
    const int status = ioctl(fd, request, cmd);
    if (status >= 0 && result)
        *result = cmd->result;
    return status;
}

static inline int nvme_submit_admin_passthru(int fd, struct nvme_passthru_cmd *cmd, __u32 *result)
{
    return passthru(fd, NVME_IOCTL_ADMIN_CMD, cmd, result);
}

static inline int nvme_submit_io_passthru(int fd, struct nvme_passthru_cmd *cmd, __u32 *result)
{
    return passthru(fd, NVME_IOCTL_IO_CMD, cmd, result);
}

/* The highest NSIDs look like errors, so only errno tells. */
static inline int nvme_get_nsid(int fd, __u32 *nsid)
{
    errno = 0;
    *nsid = (__u32)ioctl(fd, NVME_IOCTL_ID);
    return errno ? -1 : 0;
}

static inline int nvme_ctrl_reset(int fd)
{
    return ioctl(fd, NVME_IOCTL_RESET);
}
#endif
