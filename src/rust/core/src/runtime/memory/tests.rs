use super::*;
use std::collections::HashMap;
use std::path::PathBuf;

const MB: f64 = (1 << 20) as f64;
const V1_MOUNTS: &str = "\
    33 32 0:30 / /cg/cpu rw - cgroup cgroup rw,cpu\n\
    36 32 0:33 / /cg/memory rw shared:9 master:2 - cgroup cgroup rw,blkio,memory\n\
    42 32 0:39 / /cg/unified rw - cgroup2 cgroup2 rw\n";
const V2_MOUNTS: &str = "\
    22 1 8:1 / / rw - ext4 /dev/sda1 rw\n\
    30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

/// The files of a made-up machine, which has 8000 MB free.
struct Machine(HashMap<PathBuf, String>);

impl Machine {
    fn new(memberships: &str, mounts: &str) -> Self {
        Self(HashMap::new())
            .text("/proc/self/cgroup", memberships)
            .text("/proc/self/mountinfo", mounts)
            .swap(0)
    }

    fn swap(self, megabytes: u64) -> Self {
        let text = format!("MemAvailable:  8192000 kB\nSwapFree:  {} kB\n", megabytes << 10);
        self.text("/proc/meminfo", &text)
    }

    fn text(mut self, path: &str, text: &str) -> Self {
        self.0.insert(path.into(), text.into());
        self
    }

    fn size(self, path: &str, megabytes: u64) -> Self {
        self.text(path, &format!("{}\n", megabytes << 20))
    }

    fn statistics(self, group: &str, entries: &[(&str, u64)]) -> Self {
        let lines: Vec<_> =
            entries.iter().map(|(name, mb)| format!("{name} {}", mb << 20)).collect();
        self.text(&format!("{group}/memory.stat"), &lines.join("\n"))
    }

    fn v1(self, group: &str, limit: u64, used: u64) -> Self {
        self.size(&format!("{group}/memory.limit_in_bytes"), limit)
            .size(&format!("{group}/memory.usage_in_bytes"), used)
    }

    fn v2(self, group: &str, limit: u64, used: u64) -> Self {
        self.size(&format!("{group}/memory.max"), limit)
            .size(&format!("{group}/memory.current"), used)
    }

    #[track_caller]
    fn leaves(self, megabytes: f64) -> Self {
        let read = |path: &Path| self.0.get(path).cloned().unwrap_or_default();
        assert_eq!(room::available(&read) / MB, megabytes);
        self
    }
}

fn v1_job() -> Machine {
    Machine::new("5:cpu:/other\n4:blkio,memory:/job/step\n0::/other\n", V1_MOUNTS)
}

fn v2_job() -> Machine {
    Machine::new("1:name=systemd:/other\n0::/job/step\n", V2_MOUNTS)
}

#[test]
fn without_a_limit_the_machine_decides() {
    Machine(HashMap::new()).leaves(f64::INFINITY);
    Machine::new("nonsense\n::\n", "1 2 - cgroup2 a b\n - \n").leaves(8000.0);
    v2_job().text("/cg/job/memory.max", "max\n").swap(500).leaves(8500.0);
    v1_job().text("/cg/memory/job/memory.limit_in_bytes", "9223372036854771712\n").leaves(8000.0);
    v2_job().v2("/cg/job", 20_000, 0).v2("/cg/other", 1, 0).leaves(8000.0);
}

#[test]
fn the_ancestor_with_least_room_decides() {
    let machine = v2_job().v2("/cg/job/step", 500, 100).leaves(400.0);
    machine.v2("/cg/job", 1000, 900).leaves(100.0).v2("/cg", 2000, 2001).leaves(0.0);
    let machine = v1_job().v1("/cg/memory/job/step", 500, 100).leaves(400.0);
    let machine = machine.v1("/cg/memory/job", 1000, 900).leaves(100.0);
    machine.text("/cg/memory/job/memory.use_hierarchy", "0\n").leaves(400.0);
}

#[test]
fn page_cache_is_free_but_shared_memory_is_not() {
    let v2 = [("file", 700), ("active_file", 200), ("inactive_file", 300), ("slab_reclaimable", 9)];
    v2_job().v2("/cg/job", 1000, 1000).statistics("/cg/job", &v2).leaves(509.0);
    let v1 = [("total_cache", 700), ("total_active_file", 200), ("total_inactive_file", 300)];
    v1_job().v1("/cg/memory/job", 1000, 1000).statistics("/cg/memory/job", &v1).leaves(500.0);
}

#[test]
fn swap_counts_as_far_as_it_exists_and_is_allowed() {
    let v2 = || v2_job().v2("/cg/job/step", 500, 100).swap(1000);
    v2().leaves(1400.0).text("/proc/sys/vm/swappiness", "0\n").leaves(400.0);
    v2().size("/cg/job/memory.swap.max", 300)
        .size("/cg/job/memory.swap.current", 100)
        .leaves(600.0)
        .swap(50)
        .leaves(450.0);
    let v1 = || v1_job().v1("/cg/memory/job/step", 500, 100).swap(1000);
    v1().leaves(1400.0).text("/cg/memory/job/step/memory.swappiness", "0\n").leaves(400.0);
    v1().size("/cg/memory/job/memory.memsw.limit_in_bytes", 800)
        .size("/cg/memory/job/memory.memsw.usage_in_bytes", 250)
        .leaves(550.0);
}

#[test]
fn containers_find_their_group() {
    Machine::new("0::/\n", V2_MOUNTS).v2("/cg", 300, 100).leaves(200.0);
    let mount = "9 8 0:3 /docker/a /cg ro - cgroup cgroup rw,memory";
    Machine::new("4:memory:/docker/a/inner\n", mount)
        .v1("/cg", 300, 100)
        .leaves(200.0)
        .v1("/cg/inner", 200, 50)
        .leaves(150.0)
        .statistics("/cg/inner", &[("hierarchical_memory_limit", 120)])
        .leaves(70.0);
    Machine::new("4:memory:/docker/ab\n", mount).v1("/cg", 300, 100).leaves(8000.0);
    Machine::new("0::/../outside\n", V2_MOUNTS).v2("/cg", 300, 100).leaves(8000.0);
    Machine::new("", "").v2("/sys/fs/cgroup", 300, 100).leaves(200.0);
    Machine::new("", "").v1("/sys/fs/cgroup/memory", 300, 100).leaves(200.0);
}

#[test]
#[cfg_attr(windows, ignore = "a file's name cannot hold these")]
fn paths_may_hold_spaces_colons_and_backslashes() {
    let mount = r"9 8 0:3 /a\134x2db /my\040groups rw - cgroup2 none rw";
    Machine::new(r"0::/a\x2db/c:d", mount).v2("/my groups/c:d", 300, 100).leaves(200.0);
}

#[test]
fn a_small_limit_refuses_a_middling_request_until_there_is_room() {
    let (allowance, now) = (Allowance(Cell::new(None)), Instant::now());
    assert!(!allowance.grants(20.0 * MB, now, || 15.0 * MB));
    assert!(!allowance.grants(2.0 * MB, now, || MB));
    assert!(allowance.grants(20.0 * MB, now, || 25.0 * MB));
}

#[test]
fn middling_requests_share_a_measurement_until_it_is_spent_or_old() {
    let (start, measurements) = (Instant::now(), Cell::new(0));
    let allowance = Allowance(Cell::new(None));
    let measurements_after = |megabytes: f64, seconds| {
        assert!(allowance.grants(megabytes * MB, start + Duration::from_secs(seconds), || {
            measurements.set(measurements.get() + 1);
            802.0 * MB
        }));
        measurements.get()
    };
    assert!((0..51).all(|_| measurements_after(2.0, 0) == 1));
    assert_eq!(measurements_after(2.0, 0), 2);
    assert_eq!(measurements_after(2.0, 1), 3);
    assert_eq!(measurements_after(32.0, 1), 4);
}
