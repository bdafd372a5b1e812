//! The `ltdl` command, as a library so that the Python package runs the same code. It is internal,
//! and has no stable interface.

mod commands;
mod config_file;
mod input;
mod interrupt;
mod keep;
mod model_file;
mod options;
mod output;
mod picture;
mod progress;
mod reference;
mod scene;
mod side_file;
mod study;
mod terminal;
mod wording;

use std::ffi::OsString;

use clap::Parser;

use commands::{convert, demo, denoise, info, learn, measure, metrics, noise, plugins, recover};
pub use config_file::read as read_config;
pub use picture::dictionaries::PICTURES as DICTIONARY_PICTURES;
pub use picture::preview::of_run as preview;

/// Denoises multispectral and hyperspectral images by low-rank tensor dictionary learning
#[derive(Parser)]
#[command(name = "ltdl", version, args_override_self = true, max_term_width = 120)]
#[command(
    after_help = "Start with `ltdl denoise IN OUT`, which needs no option, or with `ltdl demo`."
)]
enum Command {
    Denoise(denoise::Denoise),
    Noise(noise::Noise),
    Learn(learn::Learn),
    Measure(measure::Measure),
    Recover(recover::Recover),
    Metrics(metrics::Metrics),
    Info(info::Info),
    Convert(convert::Convert),
    Plugins(plugins::Plugins),
    Demo(demo::Demo),
}

/// Runs a command line, whose first word is the program's name, and gives the exit status. It takes
/// over the process's signals, and ends the process on one or on a malformed line.
pub fn run(words: Vec<OsString>) -> u8 {
    let result = match Command::parse_from(options::close_switches(words)) {
        Command::Denoise(command) => command.run(),
        Command::Noise(command) => command.run(),
        Command::Learn(command) => command.run(),
        Command::Measure(command) => command.run(),
        Command::Recover(command) => command.run(),
        Command::Metrics(command) => command.run(),
        Command::Info(command) => command.run(),
        Command::Convert(command) => command.run(),
        Command::Plugins(command) => command.run(),
        Command::Demo(command) => command.run(),
    };
    if let Err(error) = &result {
        terminal::error(error);
    }
    interrupt::resume();
    result.is_err().into()
}
