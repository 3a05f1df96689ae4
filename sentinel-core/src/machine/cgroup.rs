//! Finds the CPU quota that binds this process, in cgroup v1 or v2.

use std::fs;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug)]
pub(super) struct Usage {
    pub(super) cores: f64,
    /// CPU time used so far by the group that has the quota.
    pub(super) seconds: f64,
}

/// The usage of the group with the tightest quota, from our own up to the root. Walking up also
/// covers containers, which list a host path but have their own group mounted as the root.
pub(super) fn usage(root: &Path) -> Option<Usage> {
    let memberships = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let group_of = |controller: &str| {
        let path = memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == controller).then_some(path)
        });
        PathBuf::from(path.unwrap_or_default().trim_start_matches('/'))
    };
    let (mount, unified, cpu) = (root.join("sys/fs/cgroup"), group_of(""), group_of("cpu"));
    let v2 = unified.ancestors().filter_map(|group| usage_v2(&mount.join(group)));
    let v1 = cpu.ancestors().filter_map(|group| usage_v1(&mount, group));
    v2.chain(v1).min_by(|a, b| a.cores.total_cmp(&b.cores))
}

fn usage_v2(group: &Path) -> Option<Usage> {
    let max = fs::read_to_string(group.join("cpu.max")).ok()?;
    let (quota, period) = max.trim().split_once(' ')?;
    let cores = cores(quota.parse().ok()?, period.parse().ok()?)?;
    let stat = fs::read_to_string(group.join("cpu.stat")).ok()?;
    let micros: f64 =
        stat.lines().find_map(|line| line.strip_prefix("usage_usec "))?.parse().ok()?;
    Some(Usage { cores, seconds: micros / 1e6 })
}

fn usage_v1(mount: &Path, group: &Path) -> Option<Usage> {
    let number = |controller: &str, file: &str| {
        [controller, "cpu,cpuacct", "cpuacct,cpu"].into_iter().find_map(|folder| {
            fs::read_to_string(mount.join(folder).join(group).join(file))
                .ok()?
                .trim()
                .parse::<f64>()
                .ok()
        })
    };
    let cores = cores(number("cpu", "cpu.cfs_quota_us")?, number("cpu", "cpu.cfs_period_us")?)?;
    Some(Usage { cores, seconds: number("cpuacct", "cpuacct.usage")? / 1e9 })
}

fn cores(quota: f64, period: f64) -> Option<f64> {
    (quota > 0.0 && period > 0.0).then(|| quota / period)
}
