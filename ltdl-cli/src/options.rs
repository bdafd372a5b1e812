//! The flags that set up a denoiser. Those of the pipeline are generated from its declaration.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use ltdl_core::{Config, Denoiser, OptionKind, OptionSpec, Value};
use ltdl_file::EarlierRun;
use ltdl_io::Bands;

use crate::config_file;

/// Plugins to load.
#[derive(Args)]
pub struct PluginArgs {
    /// Load the stages of this library, besides those in LTDL_PLUGIN_PATH. May be repeated
    #[arg(long = "plugin", value_name = "PATH")]
    plugins: Vec<PathBuf>,
}

impl PluginArgs {
    /// A denoiser with the built-in stages and those of the plugins.
    pub fn load(&self) -> Result<Denoiser> {
        let mut denoiser = Denoiser::default();
        let stages = ltdl_plugin::discover(&self.plugins, denoiser.registry().stages())?;
        denoiser.registry_mut().add(stages)?;
        Ok(denoiser)
    }
}

/// Everything that decides how an image is denoised.
#[derive(Args)]
#[command(next_help_heading = Config::subject("preset"))]
pub struct PipelineArgs {
    /// Read options from a TOML file, or repeat the run of a --report. Flags override it
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten, next_help_heading = Config::subject("grouper"))]
    plugins: PluginArgs,
    /// Set an option of a stage; `ltdl plugins` lists them. May be repeated
    #[arg(long, value_name = "STAGE.OPTION=VALUE", value_parser = assignment)]
    #[arg(help_heading = Config::subject("grouper"))]
    set: Vec<(String, String)>,
}

impl PipelineArgs {
    /// The denoiser that these flags describe, checked as far as it can be without an image.
    pub fn denoiser(&self) -> Result<Denoiser> {
        self.denoiser_and_earlier_run().map(|(denoiser, _)| denoiser)
    }

    /// The same, and the run whose report `--config` names.
    pub fn denoiser_and_earlier_run(&self) -> Result<(Denoiser, Option<EarlierRun>)> {
        let mut denoiser = self.plugins.load()?;
        let file = self.config.as_deref().map(config_file::read).transpose()?;
        let (config, earlier) = file.unwrap_or_default();
        for (name, value) in config.chosen() {
            denoiser.set(name, value.clone())?;
        }
        for (name, value) in &self.flags.0 {
            denoiser.set(name, value.clone())?;
        }
        for (name, value) in &self.set {
            denoiser.set(name, value.as_str())?;
        }
        denoiser.validate()?;
        Ok((denoiser, earlier))
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or("expected STAGE.OPTION=VALUE")
}

/// The pipeline's options that were given as flags.
struct Flags(Vec<(&'static str, Value)>);

impl Args for Flags {
    fn augment_args(command: Command) -> Command {
        command.args(Config::options().iter().flat_map(flags))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Flags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |spec: &'static OptionSpec| {
            let off = spec.kind == OptionKind::Bool && matches.get_flag(&negation(spec));
            let value =
                if off { false.into() } else { matches.get_one::<Value>(&spec.name)?.clone() };
            Some((spec.name.as_str(), value))
        };
        Ok(Self(Config::options().iter().filter_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}

fn negation(spec: &OptionSpec) -> String {
    format!("no-{}", spec.name)
}

/// The flag of an option and, for a switch, its negation.
fn flags(spec: &'static OptionSpec) -> Vec<Arg> {
    let flag = Arg::new(&spec.name)
        .long(&spec.name)
        .help(help(spec))
        .help_heading(Config::subject(&spec.name))
        .value_parser(|text: &str| parse(spec, text));
    let number = |name| flag.clone().value_name(name).allow_hyphen_values(true);
    match &spec.kind {
        OptionKind::Bool => {
            let off =
                Arg::new(negation(spec)).long(negation(spec)).action(ArgAction::SetTrue).hide(true);
            vec![
                flag.value_name("on|off").num_args(0..=1).default_missing_value("on"),
                off.overrides_with(&spec.name),
            ]
        }
        OptionKind::Integer { .. } => vec![number("N")],
        OptionKind::Real { .. } => vec![number("X")],
        OptionKind::List { .. } => vec![number("X,...")],
        OptionKind::Bytes => vec![number("SIZE")],
        OptionKind::Choice { choices } => vec![flag.value_name(choices.join("|"))],
        _ => vec![flag.value_name("NAME")],
    }
}

/// The declaration of one of the pipeline's options.
pub fn declared(name: &str) -> &'static OptionSpec {
    Config::options().iter().find(|spec| spec.name == name).expect("an option of the pipeline")
}

/// A switch's value is optional, so this gives one to each switch that would otherwise take the
/// path after it.
pub fn close_switches(mut words: Vec<OsString>) -> Vec<OsString> {
    let is_path =
        |word: &OsString| word.to_string_lossy().contains(['.', '/']) || Path::new(word).exists();
    for index in 1..words.iter().position(|word| word == "--").unwrap_or(words.len()) {
        let name = words[index - 1].to_str().and_then(|word| word.strip_prefix("--"));
        let switch = Config::options()
            .iter()
            .find(|spec| spec.kind == OptionKind::Bool && Some(&*spec.name) == name);
        if switch.is_some_and(|spec| {
            is_path(&words[index]) && parse(spec, &words[index].to_string_lossy()).is_err()
        }) {
            words[index - 1].push("=on");
        }
    }
    words
}

/// Reads the value of an option. `skip-bands` also takes ranges.
pub fn parse(spec: &OptionSpec, text: &str) -> Result<Value, String> {
    if spec.name == "skip-bands" && !text.is_empty() && !text.eq_ignore_ascii_case("none") {
        let bands = text.parse::<Bands>().map_err(|error| error.to_string())?;
        return Ok(Value::List(bands.as_slice().iter().map(|band| (band + 1) as f64).collect()));
    }
    spec.accept(&text.into())
}

/// The option's help, then its default, and its value in each preset that differs.
fn help(spec: &OptionSpec) -> String {
    let mut values = Vec::new();
    if !spec.default.to_string().is_empty() {
        values.push(format!("default: {}", spec.default));
    }
    let presets =
        Config::options().iter().find(|other| other.name == "preset" && other.name != spec.name);
    if let Some(OptionKind::Choice { choices }) = presets.map(|presets| &presets.kind) {
        values.extend(choices.iter().filter_map(|preset| {
            let value = Config::new().with("preset", preset.as_str()).ok()?.get(&spec.name).ok()?;
            (value != spec.default).then(|| format!("{preset}: {value}"))
        }));
    }
    let sentence = spec.help.trim_end_matches('.');
    if values.is_empty() { sentence.into() } else { format!("{sentence} [{}]", values.join("; ")) }
}
