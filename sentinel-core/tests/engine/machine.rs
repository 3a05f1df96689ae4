use std::path::Path;
use std::time::{Duration, Instant};

use sentinel_core::internal::{MachineReader, Reading};
use sentinel_core::{Call, Rules, Sentinel, SystemRule};

use crate::admit;

fn write(root: &Path, files: &[(&str, &str)]) {
    for (path, text) in files {
        std::fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
        std::fs::write(root.join(path), text).unwrap();
    }
}

/// The reading after a second in which `before` became `after`.
fn reading(before: &[(&str, &str)], after: &[(&str, &str)]) -> Reading {
    let root = tempfile::tempdir().unwrap();
    let mut reader = MachineReader::under(root.path().into());
    write(root.path(), before);
    assert_eq!(reader.read(Duration::ZERO).cpu, None);
    write(root.path(), after);
    reader.read(Duration::from_secs(1))
}

fn percent(reading: Reading) -> Option<f64> {
    reading.cpu.map(|share| (share * 1e4).round() / 1e2)
}

#[test]
fn half_a_core_with_450_ms_used_is_90_percent_in_cgroup_v2() {
    // The quota that binds is the parent's.
    let stat = "sys/fs/cgroup/pod/cpu.stat";
    let before = [
        ("proc/self/cgroup", "0::/pod/app\n"),
        ("sys/fs/cgroup/pod/app/cpu.max", "max 100000\n"),
        ("sys/fs/cgroup/pod/cpu.max", "50000 100000\n"),
        (stat, "usage_usec 1000000\nuser_usec 7\n"),
    ];
    assert_eq!(percent(reading(&before, &[(stat, "usage_usec 1450000\n")])), Some(90.0));
}

#[test]
fn half_a_core_with_450_ms_used_is_90_percent_in_cgroup_v1() {
    // As in a container, which is told a path on the host but has its own group as the root.
    for (cpu, cpuacct) in [("cpu", "cpuacct"), ("cpu,cpuacct", "cpu,cpuacct")] {
        let usage = format!("sys/fs/cgroup/{cpuacct}/cpuacct.usage");
        let before = [
            ("proc/self/cgroup", "5:memory:/x\n4:cpu,cpuacct:/docker/abc\n"),
            (&format!("sys/fs/cgroup/{cpu}/cpu.cfs_quota_us"), "50000\n"),
            (&format!("sys/fs/cgroup/{cpu}/cpu.cfs_period_us"), "100000\n"),
            (&usage, "0\n"),
        ];
        assert_eq!(percent(reading(&before, &[(&usage, "450000000\n")])), Some(90.0));
    }
}

#[test]
fn without_a_quota_it_is_the_machines_share() {
    let before = [
        ("sys/fs/cgroup/cpu.max", "max 100000\n"),
        ("proc/stat", "cpu  0 0 0 0 0 0 0 0 0 0\n"),
        ("proc/loadavg", "1.25 0.50 0.10 1/99 7\n"),
    ];
    let reading = reading(&before, &[("proc/stat", "cpu  20 0 5 70 5 0 0 0 9 0\n")]);
    assert_eq!((percent(reading), reading.load), (Some(25.0), Some(1.25)));
}

#[test]
fn missing_or_garbled_files_are_no_reading() {
    assert_eq!(reading(&[], &[]), Reading::default());
    assert_eq!(
        reading(
            &[("proc/stat", "cpu  1 x"), ("proc/loadavg", ""), ("sys/fs/cgroup/cpu.max", "0 0")],
            &[]
        ),
        Reading::default()
    );
}

#[cfg(target_os = "linux")]
#[test]
fn the_real_cpu_is_sampled_once_a_rule_needs_it() {
    let (sentinel, started) =
        (Sentinel::new(Rules::new().with(SystemRule::cpu(0.0))).unwrap(), Instant::now());
    while admit(&sentinel, Call::inbound("it")).is_some() {
        assert!(
            started.elapsed() < Duration::from_secs(30),
            "this loop was never seen to use any CPU"
        );
    }
    assert!(admit(&sentinel, Call::outbound("it")).is_some());
}
