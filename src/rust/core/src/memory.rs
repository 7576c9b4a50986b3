//! Checks before large allocations, since Rust aborts on a failed one, and Linux kills a process
//! that it has promised too much.

use crate::{Error, Result};

/// Checks that `count` doubles can be allocated and used.
pub fn ensure_memory(count: usize) -> Result<()> {
    const TOO_SMALL_TO_MATTER: usize = 1 << 15;
    if count < TOO_SMALL_TO_MATTER || (can_reserve(count) && is_backed(count)) {
        return Ok(());
    }
    Err(Error::OutOfMemory { bytes: 8.0 * count as f64 })
}

/// Whether the address space has room for `count` doubles.
pub fn can_reserve(count: usize) -> bool {
    let mut probe = Vec::<f64>::new();
    let outcome = probe.try_reserve_exact(count);
    // Without this the optimiser may drop the unused allocation and assume success.
    std::hint::black_box(&mut probe);
    outcome.is_ok()
}

/// Whether the machine, and the container if there is one, can hold `count` more doubles. True
/// where that cannot be known.
pub fn is_backed(count: usize) -> bool {
    const WORTH_ASKING: usize = 1 << 25;
    if count < WORTH_ASKING {
        return true;
    }
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let entry = |text: &str, name: &str| {
        text.lines().find_map(|line| {
            line.strip_prefix(name)?.split_whitespace().next()?.parse::<f64>().ok()
        })
    };
    let machine = read("/proc/meminfo");
    let free = entry(&machine, "MemAvailable:")
        .map(|kb| 1024.0 * (kb + entry(&machine, "SwapFree:").unwrap_or(0.0)));
    let used = entry(&read("/sys/fs/cgroup/memory.stat"), "anon ").unwrap_or(0.0);
    let allowed = entry(&read("/sys/fs/cgroup/memory.max"), "").map(|limit| limit - used);
    [free, allowed].into_iter().flatten().all(|bytes| 8.0 * count as f64 <= bytes)
}
