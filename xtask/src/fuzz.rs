//! Builds the targets in `tools/fuzz/` with libFuzzer's instrumentation, which stable Rust has, and runs them in turn.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::process::{cargo, run, workspace_root};

/// Each target, and where the golden blobs that seed it are: their crate, and how their names begin.
const TARGETS: [(&str, &str, &str); 6] = [
    ("handle", "ff-core", "handle"),
    ("cursor", "ff-core", "cursor"),
    ("envelope", "ff-core", "envelope"),
    ("token", "ff-core", "token"),
    ("frame", "ff-sync", ""),
    ("gorilla", "ff-sync", "timeseries-push"),
];
const COVERAGE: &str = "-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
    -Cllvm-args=-sanitizer-coverage-trace-compares";
const DEFAULT_SECONDS: u32 = 120;

pub fn fuzz(args: &[String]) -> Result<()> {
    let (mut seconds, mut chosen) = (DEFAULT_SECONDS, Vec::new());
    for arg in args {
        match (arg.parse(), TARGETS.iter().find(|(name, ..)| name == arg)) {
            (Ok(number @ 1..), _) => seconds = number,
            (_, Some(target)) => chosen.push(*target),
            _ => bail!("{arg:?} is neither seconds nor one of {}", TARGETS.map(|(name, ..)| name).join(", ")),
        }
    }
    let root = workspace_root();
    let (home, build) = (root.join("tools/fuzz"), root.join("target/fuzz"));
    // Naming the platform keeps the instrumentation out of build scripts, which libFuzzer is not linked into.
    let host = Command::new("rustc").args(["--print", "host-tuple"]).output().context("cannot run rustc")?.stdout;
    let host = String::from_utf8(host)?.trim().to_owned();
    run(cargo(&["build", "--target", &host, "--target-dir"])
        .arg(&build)
        .current_dir(&home)
        .env("RUSTFLAGS", COVERAGE))?;

    for (name, package, prefix) in if chosen.is_empty() { TARGETS.to_vec() } else { chosen } {
        eprintln!("\n== {name}");
        let (corpus, artifacts) = (format!("corpus/{name}"), format!("artifacts/{name}/"));
        fs::create_dir_all(home.join(&artifacts))?;
        seed(&home.join(&corpus), &root.join("crates").join(package).join("tests/golden"), prefix)?;
        run(Command::new(build.join(&host).join("debug").join(name))
            .current_dir(&home)
            .args([format!("-max_total_time={seconds}"), format!("-artifact_prefix={artifacts}")])
            .args([
                "-timeout=60",
                "-rss_limit_mb=1024",
                "-verbosity=0",
                "-print_funcs=0",
                "-print_final_stats=1",
                &corpus,
            ]))?;
    }
    Ok(())
}

fn seed(corpus: &Path, golden: &Path, prefix: &str) -> Result<()> {
    fs::create_dir_all(corpus)?;
    for entry in fs::read_dir(golden)? {
        let entry = entry?;
        if entry.file_name().to_string_lossy().starts_with(prefix) {
            let hex = fs::read_to_string(entry.path())?;
            let bytes = hex.split_whitespace().map(|byte| u8::from_str_radix(byte, 16));
            fs::write(corpus.join(entry.file_name()).with_extension(""), bytes.collect::<Result<Vec<_>, _>>()?)?;
        }
    }
    Ok(())
}
