//! Holds what every subcommand shares: the common flags, messages, the progress bar, and the start and end of a run.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};
use crate::io::json::pretty;
use crate::io::output::{Finished, Output, OutputGroup, check_distinct, publish};
use crate::report::{Reportable, RunReport, multiqc};
use crate::tools::Verdict;

#[derive(clap::Args)]
#[command(next_help_heading = "Common options", next_display_order = 1000)]
pub struct Common {
    /// Threads to use [default: the cores that the job may use]
    #[arg(short, long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Seed of every random choice
    #[arg(long, global = true, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Write a report as JSON
    #[arg(long, global = true, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write a report as one web page
    #[arg(long, global = true, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Write the main statistics for MultiQC, to a file named SAMPLE_mqc.json
    #[arg(long, global = true, value_name = "FILE")]
    multiqc: Option<PathBuf>,
    /// Exit with 1 if the run could do nothing useful
    #[arg(long, global = true)]
    strict: bool,
    /// Print only warnings and errors
    #[arg(short, long, global = true)]
    quiet: bool,
}

impl Common {
    pub fn wants_report(&self) -> bool {
        self.json.is_some() || self.html.is_some() || self.multiqc.is_some()
    }

    pub fn start_threads(&self, at_most: usize) -> Result<()> {
        // The count of cores honours affinity and cgroups. A scheduler that enforces neither still says what it
        // granted.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let variables = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC"];
        let granted = variables.iter().find_map(|name| std::env::var(name).ok()?.parse().ok()).unwrap_or(cores);
        let threads = self.threads.map_or(granted.clamp(1, cores), usize::from).min(at_most);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
        pool.build_global().map_err(Error::no_thread)
    }
}

/// Prints a command's messages to standard error, above its progress bar.
#[derive(Clone)]
pub struct Log {
    command: &'static str,
    is_quiet: bool,
    progress: ProgressBar,
}

impl Log {
    pub fn info(&self, message: impl Display) {
        if !self.is_quiet {
            self.say(message);
        }
    }

    fn say(&self, message: impl Display) {
        // A closed standard error is no reason to stop.
        self.progress.suspend(|| _ = writeln!(std::io::stderr(), "basewise {}: {message}", self.command));
    }
}

/// One run of a subcommand. It holds the reports and the warnings, and publishes all outputs at the end.
pub struct Run<'a> {
    command: &'static str,
    common: &'a Common,
    /// Every output is created through this, so that a closed pipe ends the run only when no other is wanted.
    pub outputs: OutputGroup,
    json: Option<Output>,
    html: Option<Output>,
    /// The MultiQC report, with its sample's name.
    multiqc: Option<(Output, String)>,
    /// The names of the first inputs, for the title of the HTML report.
    subject: String,
    /// The progress bar, which is drawn only on a terminal.
    pub progress: ProgressBar,
    pub verdict: Verdict,
}

impl<'a> Run<'a> {
    /// Checks the files' names against each other before any work is done.
    pub fn start(command: &'static str, common: &'a Common, inputs: &[&PathBuf], outputs: &[&PathBuf]) -> Result<Self> {
        let reports = [&common.json, &common.html, &common.multiqc].into_iter().flatten();
        let outputs: Vec<&Path> = outputs.iter().copied().chain(reports).map(PathBuf::as_path).collect();
        check_distinct(&inputs.iter().map(|path| path.as_path()).collect::<Vec<_>>(), &outputs)?;
        let misnamed =
            || Error::Usage(format!("MultiQC finds a file by its name: write --multiqc SAMPLE{}", multiqc::SUFFIX));
        let sample =
            common.multiqc.as_ref().map(|path| multiqc::sample_name(path, command).ok_or_else(misnamed)).transpose()?;
        let group = OutputGroup::default();
        let (json, html, multiqc) = (
            group.optional(&common.json)?,
            group.optional(&common.html)?,
            group.optional(&common.multiqc)?.zip(sample),
        );
        let mut names = Vec::from_iter(inputs.iter().filter_map(|it| Some(it.file_name()?.to_string_lossy())).take(3));
        names.dedup();
        let subject = names.join(", ");
        let writes_to_terminal =
            outputs.contains(&Path::new("-")) && std::io::IsTerminal::is_terminal(&std::io::stdout());
        let progress =
            if common.quiet || writes_to_terminal { ProgressBar::hidden() } else { ProgressBar::no_length() };
        if let Ok(style) = ProgressStyle::with_template("{spinner} {msg} {wide_bar} {elapsed}") {
            progress.set_style(style);
        }
        if !progress.is_hidden() {
            progress.enable_steady_tick(Duration::from_millis(200));
        }
        Ok(Self {
            command,
            common,
            outputs: group,
            json,
            html,
            multiqc,
            subject,
            progress,
            verdict: Verdict::default(),
        })
    }

    pub fn logger(&self) -> Log {
        Log { command: self.command, is_quiet: self.common.quiet, progress: self.progress.clone() }
    }

    pub fn log(&self, message: impl Display) {
        self.logger().info(message);
    }

    /// Writes the reports, and only then gives every output its name.
    pub fn finish(self, summary: &impl Reportable, outputs: Vec<Finished>) -> Result<()> {
        let report = RunReport::new(self.command, &self.verdict, summary);
        let contents = [
            self.json.is_some().then(|| pretty(&report)),
            self.html.is_some().then(|| report.html(&self.subject)),
            self.multiqc.as_ref().map(|(_, sample)| pretty(&report.multiqc(sample))),
        ];
        self.finish_with(contents, outputs)
    }

    /// Does the part of `finish` that is the same for every summary, so that it is compiled only once. `contents` are
    /// those of the JSON, HTML and MultiQC reports.
    fn finish_with(mut self, contents: [Option<Result<Vec<u8>>>; 3], mut outputs: Vec<Finished>) -> Result<()> {
        self.verdict.warnings.iter().for_each(|warning| self.logger().say(format!("warning: {}", warning.message)));
        let reports = [self.json.take(), self.html.take(), self.multiqc.take().map(|(output, _)| output)];
        for (mut output, content) in
            reports.into_iter().zip(contents).filter_map(|(output, content)| output.zip(content))
        {
            output.write(&content?)?;
            outputs.push(output.finish()?);
        }
        publish(outputs)?;
        if self.common.strict && !self.verdict.is_useful() {
            return Err(Error::Failed(format!(
                "the run did nothing useful ({}), and --strict is set",
                self.verdict.status
            )));
        }
        Ok(())
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        self.progress.finish_and_clear();
    }
}
