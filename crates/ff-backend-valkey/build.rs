//! Joins the files under `lua/` into the one library that a server loads.

use std::{
    cmp::Reverse,
    env, fs, io,
    path::{Path, PathBuf},
};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=lua");
    let mut files = Vec::new();
    collect(Path::new("lua"), &mut files)?;
    let is_module = |path: &PathBuf| path.starts_with("lua/lib");
    // Modules come before the functions, and folders before the modules beside them, which use their constants.
    files.sort_by_key(|path| (!is_module(path), Reverse(path.components().count()), path.clone()));
    let mut library = String::new();
    // A module's table is not always named after its file, since `flow` or `step` would be hidden by a variable.
    for path in files.iter().filter(|path| is_module(path)) {
        let source = fs::read_to_string(path)?;
        let table = source.lines().rev().find_map(|line| line.strip_prefix("function ")?.split('.').next());
        let table = table.ok_or_else(|| io::Error::other(format!("{} defines no function", path.display())))?;
        library += &format!("local {table} = {{}}\n");
    }
    for path in &files {
        library += &format!("do -- {}\n{}end\n", path.display(), fs::read_to_string(path)?);
    }
    let out = env::var_os("OUT_DIR").ok_or_else(|| io::Error::other("OUT_DIR is not set"))?;
    fs::write(Path::new(&out).join("library.lua"), library)
}

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            collect(&path, files)?;
        } else if path.extension().is_some_and(|extension| extension == "lua") {
            files.push(path);
        }
    }
    Ok(())
}
