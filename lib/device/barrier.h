#pragma once

/*
 * Orders every access before it, to memory or to a register, against every one after it, as a
 * device sees them. C11's fences promise that only to other processors: on arm64 they cover the
 * inner shareable domain, which a device is outside.
 */
static inline void device_barrier(void)
{
#if defined(__aarch64__)
    __asm__ volatile("dmb osh" ::: "memory");
#elif defined(__arm__) && __ARM_ARCH >= 7
    __asm__ volatile("dsb sy" ::: "memory");
#elif defined(__riscv)
    __asm__ volatile("fence iorw, iorw" ::: "memory");
#else
    __atomic_thread_fence(__ATOMIC_SEQ_CST); /* a full barrier on x86, POWER and s390 */
#endif
}
