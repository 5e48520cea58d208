//! Compares each public crate's API with its record under `api/`. Run it as `cargo xtask api`.

mod listing;
mod reexports;

use std::{collections::BTreeSet, env, fs, path::Path};

use anyhow::{Result, bail, ensure};

fn main() -> Result<()> {
    listing::stand_in_for_rustdoc()?;
    let record_additions = match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => false,
        [flag] if flag == "--record" => true,
        _ => bail!("usage: cargo xtask api [--record]"),
    };
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let documents = listing::document(&root)?;
    let (mut broken, mut unrecorded) = (false, false);
    for file in fs::read_dir(root.join("api"))? {
        let file = file?.path();
        let Some(name) = file.file_name().and_then(|name| name.to_str()?.strip_suffix(".txt")) else { continue };
        let recorded: BTreeSet<_> = fs::read_to_string(&file)?.lines().map(String::from).collect();
        let present = listing::items(&documents, name)?;
        let moved = reexports::items(&documents, name, &present)?;
        for item in recorded.difference(&present).filter(|item| !moved.contains(*item)) {
            println!("{name}: gone or changed: {item}");
            broken = true;
        }
        if record_additions {
            fs::write(&file, recorded.union(&present).flat_map(|item| [item, "\n"]).collect::<String>())?;
            continue;
        }
        for item in present.difference(&recorded) {
            println!("{name}: new: {item}");
            unrecorded = true;
        }
    }
    ensure!(!broken, "programs written against a release must keep working: restore what is gone or changed");
    ensure!(!unrecorded, "if the new items are meant to be kept for good, run `cargo xtask api --record`");
    Ok(())
}
