//! Runs `basewise completions` and `basewise man`, which generate their text from the definitions of the flags.

use std::path::PathBuf;

use clap::CommandFactory;

use super::Cli;
use super::run::{Common, Run};
use crate::error::{At, Error, Result};
use crate::io::output::Finished;
use crate::report::NoSummary;

/// Write completions for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  basewise completions bash -o ~/.local/share/bash-completion/completions/basewise")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
    /// The script
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
}

/// Write man pages
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  basewise man consensus | man -l -\n  basewise man --folder ~/.local/share/man/man1"
)]
pub struct Man {
    /// The command whose page to write, such as consensus [default: basewise itself]
    command: Vec<String>,
    /// The page
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Write its page and those of all its subcommands into this folder
    #[arg(long, value_name = "FOLDER", conflicts_with = "output")]
    folder: Option<PathBuf>,
}

fn write(run: &Run, path: &std::path::Path, bytes: &[u8]) -> Result<Finished> {
    let mut output = run.outputs.create(path)?;
    output.write(bytes)?;
    output.finish()
}

pub fn completions(args: &Completions, common: &Common) -> Result<()> {
    let (run, mut script) = (Run::start("completions", common, &[], &[&args.output])?, Vec::new());
    clap_complete::generate(args.shell, &mut Cli::command(), "basewise", &mut script);
    let written = write(&run, &args.output, &script)?;
    run.finish(&NoSummary {}, vec![written])
}

pub fn man(args: &Man, common: &Common) -> Result<()> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let chosen = args.command.iter().try_fold(&root, |parent, name| parent.find_subcommand(name));
    let unknown = || Error::Usage(format!("there is no command {}; see basewise --help", args.command.join(" ")));
    let (mut open, mut pages) = (vec![chosen.ok_or_else(unknown)?], Vec::new());
    while let Some(command) = open.pop() {
        let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
        page.render(&mut text).at("the man page")?;
        pages.push((args.folder.as_ref().map_or(args.output.clone(), |it| it.join(page.get_filename())), text));
        open.extend(command.get_subcommands().filter(|_| args.folder.is_some()));
    }
    let run = Run::start("man", common, &[], &Vec::from_iter(pages.iter().map(|it| &it.0)))?;
    args.folder.iter().try_for_each(|folder| std::fs::create_dir_all(folder).at(folder.display()))?;
    let written = pages.iter().map(|(path, text)| write(&run, path, text)).collect::<Result<_>>()?;
    run.finish(&NoSummary {}, written)
}
