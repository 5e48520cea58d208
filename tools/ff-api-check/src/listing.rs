//! Lists a crate's public items, one line each, from rustdoc's JSON.

use std::{
    collections::BTreeSet,
    env,
    path::{Path, PathBuf},
    process::{self, Command},
};

use anyhow::{Context, Result, ensure};
use public_api::tokens::Token;

const STAND_IN_VAR: &str = "FF_API_CHECK_RUSTDOC";

/// JSON output is unstable, so it needs `RUSTC_BOOTSTRAP`. Set for all of cargo, that would rebuild every dependency.
/// Cargo therefore runs this program as rustdoc, and it passes the call on.
pub fn stand_in_for_rustdoc() -> Result<()> {
    if env::var_os(STAND_IN_VAR).is_some() {
        let status = Command::new("rustdoc").args(env::args_os().skip(1)).env("RUSTC_BOOTSTRAP", "1").status()?;
        process::exit(status.code().unwrap_or(1));
    }
    Ok(())
}

/// Documents the workspace, and returns the folder that holds the JSON.
pub fn document(root: &Path) -> Result<PathBuf> {
    let target = env::var_os("CARGO_TARGET_DIR").map_or_else(|| root.join("target"), PathBuf::from);
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    // With the examples, features resolve as they do for clippy, whose checked dependencies are then reused.
    cargo.current_dir(root).args(["doc", "--quiet", "--workspace", "--no-deps", "--lib", "--examples"]);
    cargo.env("RUSTDOC", env::current_exe()?).env(STAND_IN_VAR, "1");
    ensure!(
        cargo.env("RUSTDOCFLAGS", "-Z unstable-options --output-format json").status()?.success(),
        "rustdoc failed"
    );
    Ok(target.join("doc"))
}

pub fn json_of(documents: &Path, package: &str) -> PathBuf {
    documents.join(package.replace('-', "_")).with_extension("json")
}

pub fn items(documents: &Path, package: &str) -> Result<BTreeSet<String>> {
    let api = public_api::Builder::from_rustdoc_json(json_of(documents, package)).omit_blanket_impls(true).build();
    let api = api.with_context(|| format!("cannot list {package}; the public-api crate must match the toolchain"))?;
    let lines = api.items().map(|item| without_modules(item.tokens()));
    Ok(lines.filter(|line| !INCIDENTAL.iter().any(|marker| line.contains(marker))).collect())
}

/// Traits that the compiler implements and no program relies on.
const INCIDENTAL: [&str; 5] = ["Freeze for", "UnwindSafe for", "Unpin for", "StructuralPartialEq for", "impl !"];

/// Keeps the item's own path, and of other paths only the last name, so that moving a type to another private module
/// is no change.
fn without_modules<'a>(tokens: impl Iterator<Item = &'a Token>) -> String {
    let (mut line, mut tokens) = (String::new(), tokens.peekable());
    let mut in_own_path = tokens.peek().is_some_and(|first| first.text() == "pub" || first.text().starts_with("#["));
    let mut has_begun = false;
    while let Some(token) = tokens.next() {
        let is_module = matches!(token, Token::Identifier(_)) && tokens.peek().is_some_and(|next| next.text() == "::");
        let in_path =
            matches!(token, Token::Identifier(_) | Token::Type(_) | Token::Function(_)) || token.text() == "::";
        in_own_path &= in_path || !has_begun;
        has_begun |= in_path;
        if is_module && !in_own_path {
            tokens.next();
        } else {
            line.push_str(token.text());
        }
    }
    line
}
