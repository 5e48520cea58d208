//! `ff completions`.

use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::{Cli, context::Context};

const EXAMPLES: &str = "\
Examples:
  ff completions bash > ~/.local/share/bash-completion/completions/ff
  ff completions zsh > \"${fpath[1]}/_ff\"
  ff completions fish > ~/.config/fish/completions/ff.fish";

/// Print the script that completes ff's commands in a shell
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub async fn run(self, context: &Context) -> Result<()> {
        context.out.refuse_json("a shell script")?;
        // The generator panics if its writer fails, as a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "ff", &mut script);
        context.out.bytes(&script);
        Ok(())
    }
}
