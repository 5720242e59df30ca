//! How much memory Linux lets the process have, and how much it has.

use std::fs;
use std::path::Path;

/// A limit in bytes, and what sets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Limit {
    pub bytes: u64,
    pub source: &'static str,
}

/// The system's files below a root, which is `/` except in tests.
pub struct System<'a>(pub &'a Path);

impl System<'_> {
    /// The lowest limit past which an allocation fails.
    pub fn refusing_limit(&self) -> Option<Limit> {
        let limits = self.read("proc/self/limits");
        let is_strict = self.read("proc/sys/vm/overcommit_memory").trim() == "2";
        lowest([
            (field(&limits, "Max address space"), "ulimit -v"),
            (field(&limits, "Max data size"), "ulimit -d"),
            (field(&self.read("proc/meminfo"), "CommitLimit:").filter(|_| is_strict), "the system"),
        ])
    }

    /// The lowest limit past which the kernel kills the process.
    pub fn killing_limit(&self) -> Option<Limit> {
        let machine = self.read("proc/meminfo");
        let swap = field(&machine, "SwapTotal:").unwrap_or(0);
        let group_swap = self.of_groups("", "memory.swap.max").map_or(swap, |limit| limit.min(swap));
        let group =
            self.of_groups("", "memory.max").or_else(|| self.of_groups("memory", "memory.limit_in_bytes"));
        lowest([
            (group.map(|bytes| bytes.saturating_add(group_swap)), "the container or job"),
            (field(&machine, "MemTotal:").map(|bytes| bytes + swap), "the machine"),
        ])
    }

    /// The bytes that the process has filled and the kernel cannot drop.
    pub fn in_use(&self) -> u64 {
        let status = self.read("proc/self/status");
        ["RssAnon:", "VmSwap:"].into_iter().filter_map(|name| field(&status, name)).sum()
    }

    /// The lowest value of a file in the process's control group and those above it. In version 2 of
    /// control groups, the controller has no name.
    fn of_groups(&self, controller: &str, file: &str) -> Option<u64> {
        let groups = self.read("proc/self/cgroup");
        let own = groups.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(":/")?;
            controllers.split(',').any(|name| name == controller).then_some(path)
        })?;
        let value = |group: &Path| {
            self.read(Path::new("sys/fs/cgroup").join(controller).join(group).join(file)).trim().parse().ok()
        };
        Path::new(own).ancestors().filter_map(value).min()
    }

    /// Empty if there is no such file.
    fn read(&self, path: impl AsRef<Path>) -> String {
        fs::read_to_string(self.0.join(path)).unwrap_or_default()
    }
}

fn lowest<const N: usize>(limits: [(Option<u64>, &'static str); N]) -> Option<Limit> {
    limits.into_iter().filter_map(|(bytes, source)| Some(Limit { bytes: bytes?, source })).min()
}

/// The first number on the line that starts with `name`, in bytes. None if it is "unlimited".
fn field(text: &str, name: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
    let number: u64 = rest.split_whitespace().next()?.parse().ok()?;
    number.checked_mul(if rest.ends_with("kB") { 1024 } else { 1 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_is_found() {
        let root = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        let (system, limit) = (System(root.path()), |bytes, source| Some(Limit { bytes, source }));
        assert_eq!([system.refusing_limit(), system.killing_limit()], [None; 2]);

        write(
            "proc/self/limits",
            "Max data size  unlimited  unlimited  bytes\nMax address space  700  900  bytes\n",
        );
        write("proc/meminfo", "MemTotal:   100 kB\nSwapTotal:   1 kB\n");
        write("proc/self/status", "RssAnon:\t 3 kB\nRssFile:\t 50 kB\nVmSwap:\t 1 kB\n");
        assert_eq!(system.refusing_limit(), limit(700, "ulimit -v"));
        assert_eq!((system.killing_limit(), system.in_use()), (limit(101 << 10, "the machine"), 4 << 10));

        write("proc/self/cgroup", "4:memory:/old\n0::/job/step\n");
        write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "8000\n");
        assert_eq!(system.killing_limit(), limit(9024, "the container or job"));
        write("sys/fs/cgroup/job/step/memory.max", "max\n");
        write("sys/fs/cgroup/job/memory.max", "5000\n");
        write("sys/fs/cgroup/job/memory.swap.max", "0\n");
        assert_eq!(system.killing_limit(), limit(5000, "the container or job"));
    }
}
